import { requireSession } from "hubgate/next";

export default async function Page() {
  return <h1>For {(await requireSession("/places/in-page")).user.login}</h1>;
}
