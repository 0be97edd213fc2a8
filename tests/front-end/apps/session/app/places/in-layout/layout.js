import { requireSession } from "hubgate/next";

export default async function Layout({ children }) {
  await requireSession("/places/in-layout");
  return children;
}
