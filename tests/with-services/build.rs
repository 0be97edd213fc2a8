//! Names Hubgate's own routes that join these functions, as the project's build script names all.

fn main() {
    println!("cargo::rerun-if-changed=services");
    // The benchmark has a larger `services/` elsewhere.
    println!("cargo::rerun-if-env-changed=SERVICES_ROOT");
    if let Ok(root) = std::env::var("SERVICES_ROOT") {
        println!("cargo::rustc-env=CARGO_MANIFEST_DIR={root}");
    }
    println!("cargo::rustc-check-cfg=cfg(has, values(any()))");
    for route in ["auth/_grants", "service/_installation-token", "service/_user-token"] {
        println!(r#"cargo::rustc-cfg=has="api/{route}.rs""#);
    }
}
