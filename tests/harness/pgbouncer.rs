use hubgate_local::postgres::Account;

use super::{Db, Folder, Log, Process, free_port};

/// Real PgBouncer in transaction mode, with fewer server connections than it has clients.
pub struct PgBouncer {
    pub port: u16,
    _running: (Process, Folder),
}

impl PgBouncer {
    pub async fn before(db: &Db, server_connections: usize) -> Self {
        let (folder, port) = (Folder::new(), free_port());
        folder.write("users", "\"runtime\" \"runtime-password\"\n\"owner\" \"owner-password\"\n");
        folder.write(
            "pgbouncer.ini",
            format!(
                "[databases]\n* = host=127.0.0.1 port={}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
                 listen_port = {port}\nunix_socket_dir =\nauth_type = scram-sha-256\nauth_file = {}\n\
                 pool_mode = transaction\ndefault_pool_size = {server_connections}\nserver_round_robin = 1\n",
                db.port,
                folder.path("users").display(),
            ),
        );
        let mut command = Account::for_postgres().unwrap().command("pgbouncer");
        command.env("PATH", format!("{}:/usr/sbin", std::env::var("PATH").unwrap()));
        command.arg(folder.path("pgbouncer.ini"));
        let process = Process::spawn(&mut command.into(), &Log::default()).listening_on(port).await;
        Self { port, _running: (process, folder) }
    }
}
