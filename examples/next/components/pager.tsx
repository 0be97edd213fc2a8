import Link from "next/link";

type Props = {
  path: string;
  after?: string;
  pageInfo: { hasNextPage: boolean; endCursor: string | null };
};

export function Pager({ path, after, pageInfo: { hasNextPage, endCursor } }: Props) {
  if (!after && !hasNextPage) return null;
  // Each page costs a call to GitHub, so none is fetched ahead.
  return (
    <nav className="row pager" aria-label="Pages">
      {after && (
        <Link href={path} prefetch={false} className="button">
          First page
        </Link>
      )}
      {hasNextPage && (
        <Link
          href={{ pathname: path, query: { after: endCursor } }}
          prefetch={false}
          className="button"
        >
          Next page
        </Link>
      )}
    </nav>
  );
}
