import type { ReactNode } from "react";
import { Tabs } from "@/components/tabs";
import type { Props } from "@/lib/organization";

export default async function Layout({
  params,
  children,
}: Pick<Props, "params"> & { children: ReactNode }) {
  const { login } = await params;
  return (
    <>
      <h1>{login}</h1>
      <Tabs login={login} />
      {children}
    </>
  );
}
