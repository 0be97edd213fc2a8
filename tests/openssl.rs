//! OpenSSL is left out only while nothing but josekit's unused keys would need it.

use std::os::unix::fs::PermissionsExt;

use tokio::process::Command;

use crate::harness::*;

#[tokio::test]
async fn it_is_built_for_a_dependent_of_your_own_and_off_linux() {
    let ours = include_str!("../Cargo.lock");
    let theirs =
        format!("{ours}\n[[package]]\nname = \"native-tls\"\ndependencies = [\n \"openssl\",\n]\n");
    for (lock, target, is_left_out) in [
        (ours, "x86_64-unknown-linux-gnu", true),
        (ours, "aarch64-apple-darwin", false),
        (&theirs, "x86_64-unknown-linux-gnu", false),
    ] {
        let (folder, script) = (Folder::new(), ".cargo/configure-openssl");
        folder.write("Cargo.lock", lock);
        folder.write(script, std::fs::read(root().join(script)).unwrap());
        assert_ne!(root().join(script).metadata().unwrap().permissions().mode() & 0o100, 0);
        folder.write("include/openssl/opensslv.h.in", "");
        folder.write("Configure", "print 'configured'");
        folder.write("configdata.pm", "1;");
        folder.write("util/dofile.pl", "");
        let mut command = Command::new("sh");
        command.args([script, "./Configure"]).current_dir(folder.path("")).env("TARGET", target);
        assert!(Output::of(&mut command).await.assert_ok().stdout.ends_with("configured"));
        assert_eq!(folder.path("Makefile").exists(), is_left_out, "{target}");
    }
}
