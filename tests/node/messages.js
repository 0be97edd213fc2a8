// Lists the codes for which the account page has only its general words.

import { readFileSync } from "node:fs";
import { input, output } from "./io.js";

const source = readFileSync("../../public/messages.js", "utf8");
const { explain } = await import(`data:text/javascript,${encodeURIComponent(source)}`);
output(input.filter((code) => explain(code) === explain("")));
