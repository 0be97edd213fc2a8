use proptest::collection::vec;
use proptest::sample::select;
use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;

use crate::cli::env_file::{self, EnvFile};
use crate::harness::*;

const CLEAN: &str =
    "SITE=https://app.test\nSECRET='p$a\\ss #wörd'\nKEY='line one\nline two'\nCOST=a$HOME${b}\n";

fn read(bytes: impl AsRef<[u8]>) -> Vec<(String, String)> {
    let settings = EnvFile::parse(bytes.as_ref()).unwrap().settings();
    settings.iter().map(|(name, value)| (name.into(), value.into())).collect()
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn a_file_means_the_same_however_it_was_saved() {
    let expected = env([
        ("SITE", "https://app.test"),
        ("SECRET", "p$a\\ss #wörd"),
        ("KEY", "line one\nline two"),
        ("COST", "a$HOME${b}"),
    ]);
    let (marked, windows) = (format!("\u{FEFF}{CLEAN}"), CLEAN.replace('\n', "\r\n"));
    for saved in [
        CLEAN.into(),
        CLEAN.trim_end().into(),
        CLEAN.replace('\n', "\r").into(),
        CLEAN.replace('\'', "\"").into(),
        CLEAN.replace('=', " = ").into(),
        CLEAN.replace("SITE", "\n\n  export SITE").replace("test\n", "test  # it's here \n").into(),
        format!("# Don't \"quote\nSITE=old\nEMPTY=\n{marked}\u{1A}").into(),
        [b"# caf\xe9\n", CLEAN.as_bytes()].concat(),
        utf16(&format!("\u{FEFF}{windows}"), u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        marked.into_bytes(),
        windows.into_bytes(),
    ] {
        assert_eq!(Env::from_iter(read(&saved)), expected, "{:?}", String::from_utf8_lossy(&saved));
    }
}

#[tokio::test]
async fn a_file_means_what_it_means_to_nodes_dotenv() {
    let starts = ["A=", "B = ", "export C=", "\tD.e-f=", "G: ", "H:", "# ", "not a name=", ""];
    let pieces = [
        "x",
        "y z",
        " ",
        "\t",
        "é",
        "\u{A0}",
        "'",
        "\"",
        "`",
        "'",
        "\"",
        " #",
        "=",
        ":",
        "$A",
        "${B}",
        "\\n",
        "\\r",
        "\\'",
        "\\t",
        "\n",
        "<a@b.test>",
        ",",
    ];
    let line =
        (select(starts.to_vec()), vec(select(pieces.to_vec()), 0..6), select(vec!["\n", "\r\n"]));
    let line = line.prop_map(|(start, pieces, end)| format!("{start}{}{end}", pieces.concat()));
    let (file, mut runner) = (vec(line, 1..5), TestRunner::deterministic());
    let files: Vec<_> =
        (0..5000).map(|_| file.new_tree(&mut runner).unwrap().current().concat()).collect();

    let expected = node("dotenv.js", json!(files)).await;
    for (text, expected) in files.iter().zip(expected.as_array().unwrap()) {
        assert_eq!(json!(EnvFile::parse(text.as_bytes()).unwrap().values()), *expected, "{text:?}");
    }
}

#[test]
fn ordinary_lines_and_the_three_exceptions() {
    for (written, value) in [
        (r#""0123456789abcdef0123\n""#, "0123456789abcdef0123"),
        (r#""it's pulled\n""#, "it's pulled"),
        ("https://a.test, https://b.test", "https://a.test, https://b.test"),
        ("a$HOME${b}", "a$HOME${b}"),
        ("a#b # comment", "a#b"),
        ("\"a\"#b", "a#b"),
        (r#""\$a \"b\" c""#, r#"$a "b" c"#),
    ] {
        let text = format!(
            "FROM=My App <hi@app.test>\nODD=\"open\nif [ x ]; then\nCRON_SECRET={written}\n"
        );
        let settings = EnvFile::parse(text.as_bytes()).unwrap().settings();
        assert_eq!(settings.get("CRON_SECRET"), Some(value));
    }
}

#[test]
fn what_hubgate_writes_it_reads_back() {
    for value in [
        "plain",
        "a b#c",
        "it's $5 \"or\" so",
        "a\\nb",
        "two\nlines",
        "it's a\\nb",
        "it's \\\"",
        "ends in \\",
        "x\\$y",
        "é😊",
    ] {
        assert_eq!(
            read(env_file::render([("CRON_SECRET", value)])),
            [("CRON_SECRET".into(), value.into())]
        );
    }
}

#[tokio::test]
async fn a_broken_file_gets_a_message_with_the_cause_and_no_value() {
    for (saved, cause) in [
        (&b"A=1\nCRON_SECRET=\"canary\nB=2\n"[..], "line 2: CRON_SECRET has a quote that is never"),
        ("CRON_SECRET=“canary”\n".as_bytes(), "CRON_SECRET is in curly quotes"),
        (b"CRON_SECRET=canary-in-latin-\xe9-one\n", "CRON_SECRET is not valid UTF-8"),
        (b"A=1\nB\0=\0canary", "mixes encodings"),
    ] {
        let folder = Folder::new();
        folder.write(".env", saved);
        assert!(!folder.run(&["check"]).await.assert_fails_with(cause).stderr.contains("canary"));
    }
    Folder::new()
        .run(&["check", "--env-file", "typo"])
        .await
        .assert_fails_with("typo does not exist");
}

#[tokio::test]
async fn the_environment_wins_over_the_file_also_under_an_alias() {
    let saved = App::start().await.gateway.env();
    let given = env([("POSTGRES_URL", "postgres://db.test/given"), ("CRON_SECRET", "")]);
    let output = Folder::with_settings(&saved).run_with(&["env"], &given).await.assert_ok();
    assert_eq!(
        output.stderr,
        "note: POSTGRES_URL in the environment overrides DATABASE_URL in .env\n"
    );
    let all = output.json();
    assert_eq!(all["DATABASE_URL"], given["POSTGRES_URL"]);
    assert_eq!(all["CRON_SECRET"], saved["CRON_SECRET"]);
}
