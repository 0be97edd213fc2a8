import { requireSession } from "hubgate/next";
import Link from "next/link";

async function act() {
  "use server";
  await requireSession("/places");
}

export default function Places() {
  return (
    <main>
      <h1>Places</h1>
      <Link href="/places/in-page/">page</Link>
      <Link href="/places/in-layout/">layout</Link>
      <form action={act}>
        <button type="submit">action</button>
      </form>
      <form action={`${process.env.__NEXT_ROUTER_BASEPATH}/places/in-handler`} method="post">
        <button type="submit">handler</button>
      </form>
    </main>
  );
}
