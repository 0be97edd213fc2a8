"use client";

import Link from "next/link";
import { useSelectedLayoutSegment } from "next/navigation";

const TABS = { "": "Overview", repositories: "Repositories", teams: "Teams", owners: "Owners" };

export function Tabs({ login }: { login: string }) {
  const current = useSelectedLayoutSegment() ?? "";
  return (
    <nav className="tabs" aria-label="Organization">
      {Object.entries(TABS).map(([segment, name]) => (
        <Link
          key={name}
          href={`/orgs/${login}${segment && "/"}${segment}`}
          aria-current={segment === current ? "page" : undefined}
        >
          {name}
        </Link>
      ))}
    </nav>
  );
}
