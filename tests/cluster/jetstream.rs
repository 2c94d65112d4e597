//! Looks into a cluster's streams as an operator would, apart from stepwatch.

use std::time::Duration;

use async_nats::jetstream::message::StreamMessage;
use async_nats::jetstream::stream::{Config, Info};
use async_nats::jetstream::{self, Context};
use tokio::runtime::Runtime;

use crate::fleet::Nats;
use crate::support::wait_for;

pub struct JetStream {
    context: Context,
    runtime: Runtime,
}

impl JetStream {
    pub fn connect(nats: &Nats) -> Self {
        let runtime = Runtime::new().unwrap();
        let connect = async { jetstream::new(async_nats::connect(nats.urls()).await.unwrap()) };
        Self {
            context: runtime.block_on(connect),
            runtime,
        }
    }

    pub fn info(&self, stream: &str) -> Info {
        let stream = wait_for(stream, || {
            self.runtime.block_on(self.context.get_stream(stream)).ok()
        });
        stream.cached_info().clone()
    }

    /// The number of the server that leads a stream.
    pub fn leader(&self, stream: &str) -> usize {
        wait_for("a leader", || {
            self.info(stream).cluster?.leader?[1..].parse().ok()
        })
    }

    /// Makes a stream forget message ids at once.
    pub fn forget_ids(&self, stream: &str) {
        let mut config = self.info(stream).config;
        config.duplicate_window = Duration::from_millis(100);
        wait_for("the change", || {
            self.runtime
                .block_on(self.context.update_stream(&config))
                .ok()
        });
    }

    /// Makes a stream for the subject of the same name.
    pub fn create(&self, name: &str) {
        let config = Config {
            name: name.to_owned(),
            subjects: vec![name.to_owned()],
            ..Config::default()
        };
        self.runtime
            .block_on(self.context.create_stream(config))
            .unwrap();
    }

    pub fn purge(&self, stream: &str) {
        let purge = async { self.context.get_stream(stream).await.unwrap().purge().await };
        self.runtime.block_on(purge).unwrap();
    }

    pub fn publish(&self, subject: &str, payload: impl Into<Vec<u8>>) {
        let publish = async {
            self.context
                .publish(subject.to_owned(), payload.into().into())
                .await?
                .await
        };
        self.runtime.block_on(publish).unwrap();
    }

    /// Every message of a stream from which none was deleted.
    pub fn messages(&self, name: &str) -> Vec<StreamMessage> {
        let last = self.info(name).state.last_sequence;
        let stream = self
            .runtime
            .block_on(self.context.get_stream_no_info(name))
            .unwrap();
        let get = |sequence| {
            wait_for("a message", || {
                self.runtime.block_on(stream.get_raw_message(sequence)).ok()
            })
        };
        (1..=last).map(get).collect()
    }
}
