import type { Operations as Packed } from "./generated/operations.js";
import type { components, operations } from "./generated/routes.js";
import type { ProjectOperations } from "./index.js";

type Operations = Omit<Packed, keyof ProjectOperations> & ProjectOperations;
type Schemas = components["schemas"];
type Json<Message> = Message extends { content: { "application/json": infer Body } } ? Body : never;

/** What a route answers, by its id in the OpenAPI description. */
export type Answered<Id extends keyof operations> = operations[Id]["responses"] extends {
  200: infer Success;
}
  ? Json<Success>
  : never;
/** The body that a route takes. */
export type Sent<Id extends keyof operations> = Json<operations[Id]["requestBody"]>;

export type User = Schemas["User"];
export type Session = Schemas["Session"];
export type Device = Schemas["Device"];
export type Grant = Schemas["Grant"];
export type Installation = Schemas["Installation"];
export type RepositoryPage = Schemas["RepositoryPage"];
export type Access = Answered<"getAccess">;
export type SignedIn = Answered<"exchangeCode">;
export type SignInOptions = NonNullable<operations["startSignIn"]["parameters"]["query"]>;
export type Paging = { first?: number; after?: string | null };

/** Each operation's variables. */
export type Variables = { [Name in keyof Operations]: Operations[Name]["variables"] };
/** Each operation's result. What GitHub could not resolve is null. */
export type Data = { [Name in keyof Operations]: Operations[Name]["data"] };
/** The operations that take `after`. */
export type Paged = {
  [Name in keyof Variables]: string extends keyof Variables[Name]
    ? never
    : "after" extends keyof Variables[Name]
      ? Name
      : never;
}[keyof Variables];

/** GitHub's answer. It can have `errors` beside partial `data`, or in place of it. */
export type Answer<Result = Record<string, unknown>> = {
  data?: Result | null;
  errors?: { type?: string; message: string; path?: (string | number)[] }[];
};
