fn main() {
    // `include_dir!` cannot tell Cargo that a file was added.
    println!("cargo::rerun-if-changed=migrations");
    println!("cargo::rerun-if-changed=public");
}
