export { guard as proxy } from "hubgate/next";
