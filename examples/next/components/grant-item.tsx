"use client";

import { type Grant, Hubgate } from "hubgate";
import { useRouter } from "next/navigation";
import { useState } from "react";

// The browser calls Hubgate itself, since a granting sets a cookie that it must bring back.
const hubgate = new Hubgate({ origin: "" });

export function GrantItem({ service, description, abilities, granted, lastUsedAt, offer }: Grant) {
  const [router, [failure, setFailure]] = [useRouter(), useState("")];
  const attempt = (action: () => Promise<void>) => async () => {
    setFailure("");
    await action().catch((error) => setFailure(error.message));
    router.refresh();
  };
  const allow = async () =>
    location.assign(
      await hubgate.grantUrl(service, { version: offer?.version, returnTo: "/services" }),
    );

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
          <button type="button" onClick={attempt(() => hubgate.revokeGrant(service))}>
            Revoke {service}
          </button>
        </>
      )}
      {offer && (
        <>
          <Abilities title="It asks to:" lines={offer.abilities} />
          <button type="button" className="primary" onClick={attempt(allow)}>
            Allow {service}
          </button>
        </>
      )}
      {failure && <p className="warning">{failure}</p>}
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
