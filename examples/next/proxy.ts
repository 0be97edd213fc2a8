import { guard } from "hubgate/next";
import { NextResponse } from "next/server";

export const proxy = (request: Request) =>
  guard(request).catch(() => NextResponse.rewrite(new URL("/unavailable", request.url)));

export const config = { matcher: "/orgs/:path*" };
