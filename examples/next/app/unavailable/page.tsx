import { Problem } from "@/components/states";

export default function Unavailable() {
  return <Problem />;
}
