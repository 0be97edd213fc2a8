//! OpenSSL is left out only while nothing but josekit's unused keys would need it.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use tokio::process::Command;

use crate::harness::*;

fn has_openssl(program: &Path) -> bool {
    let bytes = std::fs::read(program).unwrap();
    ["EVP_PKEY", "libcrypto.so"]
        .iter()
        .any(|mark| memchr::memmem::find(&bytes, mark.as_bytes()).is_some())
}

#[test]
fn no_function_links_it() {
    let path = std::env::var_os("PATH").unwrap();
    let mut programs = std::env::split_paths(&path).map(|folder| folder.join("openssl"));
    assert!(has_openssl(&programs.find(|program| program.exists()).unwrap()));
    for route in all_routes() {
        assert!(!has_openssl(&binary(&route.binary())), "{}", route.path);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn this_build_compiled_none_of_it() {
    let builds =
        Path::new(env!("CARGO_BIN_EXE_hubgate")).with_file_name("build").read_dir().unwrap();
    let archives =
        builds.map(|build| build.unwrap().path().join("out/openssl-build/install/lib/libcrypto.a"));
    let archives = archives.filter_map(|archive| archive.metadata().ok());
    let newest = archives.max_by_key(|archive| archive.modified().unwrap()).unwrap();
    assert!(newest.len() < 100, "{} bytes", newest.len());
}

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
