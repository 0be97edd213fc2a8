export type Props = {
  params: Promise<{ login: string }>;
  searchParams: Promise<{ after?: string }>;
};

export const PAGE_SIZE = 10;

/** A connection's nodes, without those that GitHub could not resolve. */
export function nodesOf<Node>(connection?: { nodes: (Node | null)[] | null } | null) {
  return connection?.nodes?.filter((node) => node !== null) ?? [];
}
