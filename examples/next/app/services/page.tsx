import { getHubgate, requireSession } from "hubgate/next";
import { GrantItem } from "@/components/grant-item";
import { explained, Notice } from "@/components/states";

export default explained(async function Services() {
  const { user } = await requireSession("/services");
  const grants = await (await getHubgate()).grants();
  if (grants.length === 0) return <Notice title="No service asks to act as you" />;
  return (
    <>
      <h1>Services that act as you</h1>
      <p className="muted">
        A service that you allow works on GitHub in your name, also while you are signed out.
      </p>
      <ul className="card list">
        {grants.map((grant) => (
          <GrantItem key={grant.service} userId={user.id} grant={grant} />
        ))}
      </ul>
    </>
  );
});
