import { signInPath } from "hubgate/next";
import Link from "next/link";
import { connection } from "next/server";
import type { ReactNode } from "react";
import { UserMenu } from "@/components/user-menu";
import "./style.css";

export const metadata = { title: "Dashboard", icons: "/icon.svg" };

export default async function Layout({ children }: { children: ReactNode }) {
  // Whether this is a preview is known only once it runs.
  await connection();
  return (
    <html lang="en">
      <body>
        <header>
          <Link href="/" className="brand">
            Dashboard
          </Link>
          <UserMenu signInPath={signInPath()} />
        </header>
        <main>{children}</main>
      </body>
    </html>
  );
}
