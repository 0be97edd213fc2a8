"use client";

import type { Grant, Hubgate } from "hubgate";
import { useRouter } from "next/navigation";
import { Action } from "./action";

export function GrantItem({ userId, grant }: { userId: number; grant: Grant }) {
  const { service, description, abilities, granted, lastUsedAt, offer } = grant;
  const router = useRouter();
  async function revoke(hubgate: Hubgate) {
    await hubgate.revokeGrant(service);
    router.refresh();
  }
  async function allow(hubgate: Hubgate) {
    const options = { version: offer?.version, returnTo: "/services" };
    const url = await hubgate.grantUrl(service, options).catch((error) => {
      if (error.code === "service_changed") router.refresh();
      throw error;
    });
    location.assign(url);
  }

  return (
    <li className="grant">
      <b>{service}</b>
      <p>{description}</p>
      {granted && (
        <>
          <Abilities title="It may:" lines={abilities} />
          <p className="muted">
            {lastUsedAt
              ? `Last acted ${new Date(lastUsedAt).toUTCString()}`
              : "It has not acted yet"}
          </p>
          <Action
            userId={userId}
            run={revoke}
            otherwise="The grant still stands, as far as we know."
          >
            Revoke {service}
          </Action>
        </>
      )}
      {offer && (
        <>
          <Abilities title="It asks to:" lines={offer.abilities} />
          <Action userId={userId} run={allow} otherwise="Nothing was allowed." className="primary">
            Allow {service}
          </Action>
        </>
      )}
    </li>
  );
}

function Abilities({ title, lines }: { title: string; lines: string[] }) {
  return (
    <>
      <p>{title}</p>
      <ul>
        {lines.map((line) => (
          <li key={line}>{line}</li>
        ))}
      </ul>
    </>
  );
}
