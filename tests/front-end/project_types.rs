//! `hubgate types`.

use crate::harness::*;
use crate::steps::package::shell;

const MINE: &str = "query Mine($n: Int!, $after: String, $order: IssueOrder) { viewer { ...Own } }
    fragment Own on User { issues(first: $n, after: $after, orderBy: $order) { nodes { state } } }";
const STAR: &str = "mutation Array($input: AddStarInput!) { addStar(input: $input) { ...Own } }
    fragment Own on AddStarPayload { starrable { id } }";
const USE: &str = r#"import { Hubgate } from "hubgate";
    const hubgate = new Hubgate();
    const { data } = await hubgate.query("Mine", { n: 1, order: { field: "COMMENTS", direction: "ASC" } });
    data?.viewer.issues.nodes?.[0]?.state satisfies "OPEN" | "CLOSED" | undefined;
    (await hubgate.query("Array", { input: { starrableId: "a" } })).data?.addStar?.starrable?.id;
    hubgate.pages("Mine", { n: 1 });
    (await hubgate.query("ViewerProfile")).data?.viewer.login satisfies string | undefined;
    // @ts-expect-error
    data?.viewer.login;
    // @ts-expect-error
    hubgate.query("Mine", { n: "1" });
    // @ts-expect-error
    hubgate.query("Other");"#;

#[tokio::test]
async fn a_projects_operations_are_typed_and_a_stale_file_or_a_wrong_field_fails() {
    let folder = Folder::new();
    folder.run(&["init"]).await.assert_ok();
    folder.run(&["types", "--check"]).await.assert_ok();
    folder.write("hubgate/operations/Mine.graphql", MINE);
    folder.write("hubgate/operations/Array.graphql", STAR);
    folder.write("use.mts", USE);
    folder.run(&["types"]).await.assert_fails_with("docs/install.md");

    let install = r#"echo '{"type":"module"}' >package.json; npm install --offline --no-audit --no-fund "$PACKED""#;
    Output::of(shell(&folder.path(""), install).env("PACKED", tool("client.tgz")))
        .await
        .assert_ok();
    folder.run(&["types", "--check"]).await.assert_fails_with("hubgate/operations.d.ts is stale");
    folder.run(&["types"]).await.assert_ok();
    let compile = r#"for tools in tests/node client; do
        "$ROOT/$tools/node_modules/.bin/tsc" --strict --noEmit --module nodenext --target es2023 use.mts hubgate/*.ts
    done"#;
    Output::of(&mut shell(&folder.path(""), compile)).await.assert_ok();

    let written = folder.read("hubgate/operations.d.ts").replace('\n', "\r\n");
    folder.write("hubgate/operations.d.ts", &written);
    folder.run(&["types", "--check"]).await.assert_ok();
    folder.run(&["types", "--out", "use.mts"]).await.assert_fails_with("did not write use.mts");
    folder.write("hubgate/operations/Mine.graphql", "query Mine {\n viewer { logn } }");
    let mistake = "hubgate/operations/Mine.graphql:2: Cannot query field \"logn\"";
    folder.run(&["types"]).await.assert_fails_with(mistake);
    assert_eq!(folder.read("hubgate/operations.d.ts"), written);

    std::fs::remove_dir_all(folder.path("hubgate/operations")).unwrap();
    folder.run(&["types", "--check"]).await.assert_fails_with("is stale");
    folder.run(&["types"]).await.assert_ok();
    assert!(!folder.read("hubgate/operations.d.ts").contains("Mine"));
}
