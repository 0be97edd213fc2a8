// Checks operations against GitHub's schema, and against the limits that the schema leaves out.

import { schema as published } from "@octokit/graphql-schema";
import { buildClientSchema, parse, TypeInfo, validate, visit, visitWithTypeInfo } from "graphql";
import { input, output } from "./io.js";

const schema = buildClientSchema(published.json);

function check(name, text) {
  const document = parse(text);
  const [operation] = document.definitions;
  const problems = validate(schema, document).map((error) => error.message);
  if (operation.name?.value !== name) problems.push("The operation and its file differ in name");

  const types = new TypeInfo(schema);
  const isConnection = () => types.getFieldDef()?.args.some((arg) => arg.name === "first");
  const widths = [1];
  let nodes = 0;
  const Field = {
    enter(field) {
      if (!isConnection()) return;
      const size = field.arguments.find((arg) => /^(first|last)$/.test(arg.name.value))?.value;
      const variable = operation.variableDefinitions.find(
        (definition) => definition.variable.name.value === size?.name?.value,
      );
      const usual = Number((variable ? variable.defaultValue : size)?.value);
      if (!(usual >= 1 && usual <= 100)) problems.push(`${field.name.value} needs 1 to 100`);
      // A client may ask for GitHub's largest page.
      widths.push(widths.at(-1) * (variable ? 100 : usual));
      nodes += widths.at(-1);
    },
    leave() {
      if (isConnection()) widths.pop();
    },
  };
  visit(document, visitWithTypeInfo(types, { Field }));

  return { problems, nodes };
}

output(Object.fromEntries(Object.entries(input).map(([name, text]) => [name, check(name, text)])));
