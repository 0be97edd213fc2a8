//! A macro runs only for the functions that use it, where a build script would rebuild them all.

use std::path::PathBuf;

use proc_macro::TokenStream;

/// The package's `services/` as an `include_dir::Dir`. A mistake in a file fails the build.
#[proc_macro]
pub fn include_services(_: TokenStream) -> TokenStream {
    let root = PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
    let mistakes = policy::Services::read(&root).err().into_iter().flat_map(|bad| bad.0);
    let errors = mistakes
        .map(|(place, mistake)| format!("compile_error!({:?});", format!("{place}: {mistake}")));
    let folder = format!("$CARGO_MANIFEST_DIR/{}", policy::FOLDER);
    let code =
        format!("{{ {} include_dir::include_dir!({folder:?}) }}", errors.collect::<String>());
    code.parse().expect("the texts in it are quoted")
}
