//! For routes that were written against format version 3. Today's get their services from the project.

/// The package's `services/` as an `include_dir::Dir`.
#[macro_export]
macro_rules! include_services {
    () => {
        include_dir::include_dir!("$CARGO_MANIFEST_DIR/services")
    };
}
