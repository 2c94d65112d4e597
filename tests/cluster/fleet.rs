//! Real NATS servers and stepwatch workers on loopback.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::support::{Process, free_port, wait_until};

/// The default number of partitions.
pub const PARTITIONS: f64 = 24.0;

pub const HELD: &str = "stepwatch_cluster_partitions_held";

/// JetStream servers named `n0`, `n1` and so on, clustered if there are several.
pub struct Nats {
    pub servers: Vec<Option<Process>>,
    ports: Vec<(u16, u16)>,
    folder: TempDir,
}

impl Nats {
    pub fn start(count: usize) -> Self {
        let mut nats = Self {
            servers: (0..count).map(|_| None).collect(),
            ports: (0..count).map(|_| (free_port(), free_port())).collect(),
            folder: TempDir::new().unwrap(),
        };
        (0..count).for_each(|node| nats.start_node(node));
        nats
    }

    /// Starts a server, on the data that it had if it ran before.
    pub fn start_node(&mut self, node: usize) {
        let (port, route) = self.ports[node];
        let mut config = format!(
            "server_name: n{node}\nlisten: 127.0.0.1:{port}\n\
             jetstream {{ store_dir: n{node}, max_file_store: 64GB }}\n"
        );
        if self.ports.len() > 1 {
            let routes: Vec<_> = self
                .ports
                .iter()
                .map(|(_, route)| format!("nats://127.0.0.1:{route}"))
                .collect();
            config += &format!(
                "cluster {{ name: test, listen: 127.0.0.1:{route}, routes: {routes:?} }}\n"
            );
        }
        let file = format!("n{node}.conf");
        std::fs::write(self.folder.path().join(&file), config).unwrap();
        let server = Process::spawn(
            Command::new("nats-server")
                .args(["-c", &file])
                .current_dir(&self.folder),
        );
        server.wait_for_log("Server is ready");
        self.servers[node] = Some(server);
    }

    pub fn urls(&self) -> Vec<String> {
        self.ports
            .iter()
            .map(|(port, _)| format!("nats://127.0.0.1:{port}"))
            .collect()
    }

    /// A configuration for these servers. `rest` continues the `[cluster]` table. Series get no
    /// metrics of their own, since `/metrics` is polled all the time.
    pub fn config(&self, node: &str, rest: &str) -> String {
        format!(
            "[http]\nlisten = '127.0.0.1:0'\n[engine]\nmax_series_metrics = 0\n\
             [cluster]\nnode = '{node}'\nnats.servers = {:?}\n{rest}\n",
            self.urls()
        )
    }

    /// Starts a stepwatch in `folder`, without waiting for it.
    pub fn join(&self, folder: &Path, node: &str, rest: &str) -> Process {
        self.join_with_flags(folder, node, rest, &[])
    }

    pub fn join_with_flags(
        &self,
        folder: &Path,
        node: &str,
        rest: &str,
        flags: &[&str],
    ) -> Process {
        let path = folder.join(format!("{node}.toml"));
        std::fs::write(&path, self.config(node, rest)).unwrap();
        let mut command = crate::support::stepwatch(["run", "--config"]);
        Process::spawn(command.arg(path).args(flags).current_dir(folder))
    }
}

/// Waits until `workers` hold equal shares of all the partitions.
#[track_caller]
pub fn wait_for_even_shares(workers: &[&Process]) {
    let share = PARTITIONS / workers.len() as f64;
    wait_until(&format!("{share} partitions on each worker"), || {
        workers.iter().all(|worker| worker.metric(HELD) == share)
    });
}
