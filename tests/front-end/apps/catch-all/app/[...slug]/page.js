export default function Page() {
  return <h1>A dynamic page</h1>;
}
