import { requireSession } from "hubgate/next";

export async function GET() {
  const { user } = await requireSession("/places/in-handler");
  return new Response(`<h1>Handled for ${user.login}</h1>`, {
    headers: { "content-type": "text/html" },
  });
}

export const POST = GET;
