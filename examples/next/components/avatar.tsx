import Image from "next/image";

export function Avatar({
  url,
  name = "",
  size = 28,
}: {
  url: string;
  name?: string;
  size?: number;
}) {
  return (
    <Image
      src={url}
      alt={name}
      title={name}
      width={size}
      height={size}
      className="avatar"
      unoptimized
    />
  );
}
