//! Says where the service files are. No route's file is ever lacking here.

fn main() {
    println!("cargo::rerun-if-changed=services");
    // The benchmark has a larger `services/` elsewhere.
    println!("cargo::rerun-if-env-changed=SERVICES_ROOT");
    if let Ok(root) = std::env::var("SERVICES_ROOT") {
        println!("cargo::rustc-env=CARGO_MANIFEST_DIR={root}");
    }
    println!("cargo::rustc-check-cfg=cfg(lacks, values(any()))");
}
