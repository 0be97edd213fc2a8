use std::fs;
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command};
use std::time::Duration;

/// A process, killed on drop.
pub struct Running {
    pub child: Child,
    pub port: u16,
}

impl Running {
    /// Returns as soon as the server takes connections.
    pub fn serve(command: &mut Command) -> Self {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        command.envs(["VERCEL_DEV_PORT", "PORT"].map(|name| (name, port.to_string())));
        let mut running = Self { child: command.spawn().unwrap(), port };
        while TcpStream::connect(("127.0.0.1", port)).is_err() {
            assert!(running.child.try_wait().unwrap().is_none(), "{command:?} ended");
            std::thread::sleep(Duration::from_micros(100));
        }
        running
    }

    /// The most that has been resident, in MB.
    pub fn peak_memory(&self) -> f64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap();
        let mut words = status.split_whitespace().skip_while(|word| *word != "VmHWM:");
        // One that has just ended has none.
        words.nth(1).map_or(0.0, |kb| kb.parse::<f64>().unwrap() * 1.024e-3)
    }

    /// The processor time that it has used, in microseconds.
    pub fn processor_time(&self) -> f64 {
        processor_time(&self.child.id().to_string())
    }
}

/// In microseconds, of a process and its children, living or ended.
pub fn processor_time(id: &str) -> f64 {
    let read = |file: &str| fs::read_to_string(format!("/proc/{id}/{file}")).unwrap_or_default();
    let ticks: f64 =
        read("stat").split_whitespace().skip(13).take(4).map(|n| n.parse::<f64>().unwrap()).sum();
    ticks * 1e4
        + read(&format!("task/{id}/children")).split_whitespace().map(processor_time).sum::<f64>()
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).ok();
    }
}
