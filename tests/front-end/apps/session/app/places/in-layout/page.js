export default function Page() {
  return <h1>In a layout</h1>;
}
