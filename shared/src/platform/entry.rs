//! A function's `main`, as `hubgate generate` writes it.

use std::env;
use std::process::ExitCode;

use crate::config::Settings;
use crate::config::project::{Embedded, PROJECT_FILES, Source};
use crate::http::{Endpoint, Function};

/// Serves the `ROUTE` and `handle` of each module, with the project that `build.rs` has packed.
/// The first module is the function's own.
#[doc(hidden)]
#[macro_export]
macro_rules! serve {
    (@packed $file:literal) => {
        include_bytes!(concat!(env!("OUT_DIR"), "/", $file))
    };
    ($host:ident $(, $(#[$condition:meta])* $guest:ident)* $(,)?) => {
        $crate::unstable::serve_project(
            &[$crate::endpoint!($host), $($(#[$condition])* $crate::endpoint!($guest)),*],
            const {
                $crate::unstable::Embedded {
                    operations: $crate::serve!(@packed "operations.packed"),
                    services: $crate::serve!(@packed "services.packed"),
                    // Pages can be large, and only one function serves them.
                    pages: match $host::ROUTE.catches_all() {
                        true => $crate::serve!(@packed "pages.packed"),
                        false => &[],
                    },
                }
            },
        )
    };
}

/// As [`serve_all`](super::serve_all). Packed files that the settings name replace `embedded`.
pub fn serve_project(endpoints: &[Endpoint], embedded: Embedded) -> ExitCode {
    let settings = Settings::from_env();
    let source = settings.get(PROJECT_FILES).map_or(Source::Embedded(embedded), |folder| {
        Source::Packed(env::current_exe().unwrap_or_default().with_file_name(folder))
    });
    let settings = source.attach(&settings);
    let function = Function::load(&settings, endpoints);
    super::start(endpoints[0].0, settings, function)
}
