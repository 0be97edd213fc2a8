//! What Hubgate runs on a developer's machine: a Postgres, servers on loopback, and the files that
//! hold their secrets. The command, the stand-in and the tests share it; it is no public interface.

pub mod html;
pub mod postgres;
pub mod private_files;
pub mod server;
