export default function Page() {
  return <h1>Our own account page</h1>;
}
