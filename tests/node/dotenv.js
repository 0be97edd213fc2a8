import { parse } from "dotenv";
import { input, output } from "./io.js";

output(input.map((text) => parse(text)));
