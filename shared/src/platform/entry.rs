//! A function's `main`, as `hubgate generate` writes it.

use std::process::ExitCode;

use crate::config::Settings;
use crate::config::project::{Embedded, Source};
use crate::http::{Endpoint, Function};

/// Serves the `ROUTE` and `handle` of each module, with the project that `build.rs` has packed.
/// The first module is the function's own.
#[doc(hidden)]
#[macro_export]
macro_rules! serve {
    (@packed $file:literal) => {
        include_bytes!(concat!(env!("OUT_DIR"), "/", $file))
    };
    ($host:ident $(, $(#[$condition:meta])* $guest:ident)* $(,)?) => {{
        // `hubgate build` reads this from the binary, to see that it serves the command's routes.
        ::std::hint::black_box(concat!(
            "\0hubgate-binary ",
            env!("CARGO_CRATE_NAME"),
            " ",
            env!("HUBGATE_SOURCES"),
            " ",
            env!("HUBGATE_ROUTES"),
            "\0"
        ));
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
    }};
}

/// As [`serve_all`](super::serve_all). Packed files, if the function has any, replace `embedded`.
pub fn serve_project(endpoints: &[Endpoint], embedded: Embedded) -> ExitCode {
    let settings = Settings::from_env();
    let settings =
        Source::packed(&settings).unwrap_or(Source::Embedded(embedded)).attach(&settings);
    let function = Function::load(&settings, endpoints);
    super::start(endpoints[0].0, settings, function)
}
