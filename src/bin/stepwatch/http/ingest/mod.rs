//! The routes that take samples: any text format, Prometheus remote write, OTLP and InfluxDB.
//!
//! A 204 means that every sample is in the engine's queue. Input that can never be read gets a
//! 4xx, which senders do not retry, and its good lines are still taken. Only a passing lack of
//! room gets a 5xx.

mod body;
mod otlp;
mod refusal;

use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::{ConnectInfo, Query, Request, State};
use axum::http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use axum::http::{HeaderName, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::json;
use tokio::sync::Mutex;

use self::body::Budget;
use self::refusal::Refusal;
use crate::engine::{Handle, Origin};
use crate::format::{self, Messages, Options, Written};
use crate::source::Intake;
use crate::source::report::{Tally, reason_for};
use crate::types::sample::Batch;

/// Remote-write requests that expand to no more than this are decoded where they arrive, since
/// that takes less time than a hand-over to another thread is worth.
const SMALL_BYTES: usize = 1 << 20;

struct Ingest {
    intake: Intake,
    budget: Budget,
    /// Requests that may be large take turns, so that only one of them is held expanded.
    turn: Arc<Mutex<()>>,
    /// Each remembers the series that it has seen, and serves one request at a time.
    text: Arc<Mutex<Messages>>,
    influx: Arc<Mutex<Messages>>,
    remote_write: Arc<Mutex<Messages>>,
    otlp: Arc<Mutex<Messages>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Protocol {
    Text,
    /// Without a tick, the size of each time decides.
    Influx {
        nanoseconds_per_tick: Option<i64>,
    },
    RemoteWrite,
    RemoteWrite2,
    Otlp,
}

/// The routes, which enforce their own limits on bodies.
///
/// # Errors
/// If `input` is invalid.
pub fn routes(engine: Handle, input: &Options) -> Result<Router, format::Error> {
    let decoder = || Messages::new(input).map(|decoder| Arc::new(Mutex::new(decoder)));
    let ingest = Ingest {
        intake: Intake::new("HTTP".into(), engine, input),
        budget: Budget::new(),
        turn: Arc::default(),
        text: decoder()?,
        influx: decoder()?,
        remote_write: decoder()?,
        otlp: decoder()?,
    };
    // Telegraf and the InfluxDB clients ping, and create their database, before they write.
    let ping = || async {
        (
            StatusCode::NO_CONTENT,
            [("x-influxdb-version", "1.8-stepwatch")],
        )
    };
    let health = || async {
        Json(json!({ "name": "stepwatch", "status": "pass", "version": "1.8-stepwatch" }))
    };
    let query = || async { Json(json!({ "results": [] })) };
    Ok(Router::new()
        .route("/api/v1/samples", post(samples))
        .route("/api/v1/write", post(remote_write))
        .route("/write", post(influx))
        .route("/api/v2/write", post(influx))
        .route("/api/v3/write_lp", post(influx))
        .route("/v1/metrics", post(otlp))
        .route("/health", get(health))
        .route("/ping", get(ping))
        .route("/query", get(query).post(query))
        .with_state(Arc::new(ingest)))
}

async fn samples(State(ingest): State<Arc<Ingest>>, request: Request) -> Response {
    ingest.serve(Ok(Protocol::Text), request).await
}

async fn remote_write(State(ingest): State<Arc<Ingest>>, request: Request) -> Response {
    if !header(&request, CONTENT_TYPE).contains("write.v2") {
        return ingest.serve(Ok(Protocol::RemoteWrite), request).await;
    }
    // Without these headers, the sender takes us for a receiver of version 1.0 and counts a loss.
    let mut written = Written::default();
    let outcome = (ingest.receive(Ok(Protocol::RemoteWrite2), request, &mut written)).await;
    let counts = [
        ("x-prometheus-remote-write-samples-written", written.samples),
        (
            "x-prometheus-remote-write-histograms-written",
            written.histograms,
        ),
        ("x-prometheus-remote-write-exemplars-written", 0),
    ];
    (counts, outcome.map(|()| StatusCode::NO_CONTENT)).into_response()
}

async fn otlp(State(ingest): State<Arc<Ingest>>, request: Request) -> Response {
    let protocol = if header(&request, CONTENT_TYPE).contains("json") {
        let message = "OTLP is taken in protobuf only: set the protocol to http/protobuf";
        Err(Refusal::unsupported(message.into()))
    } else {
        Ok(Protocol::Otlp)
    };
    otlp::answer((ingest.receive(protocol, request, &mut Written::default())).await)
}

async fn influx(State(ingest): State<Arc<Ingest>>, request: Request) -> Response {
    #[derive(Deserialize)]
    struct Parameters {
        #[serde(default)]
        precision: String,
    }

    let tick = Query::<Parameters>::try_from_uri(request.uri()).ok();
    let tick = tick.and_then(|query| match query.precision.as_str() {
        "" if request.uri().path() != "/api/v3/write_lp" => Some(Some(1)),
        "" | "auto" => Some(None),
        precision => format::influx_precision(precision).map(Some),
    });
    let protocol = tick
        .map(|nanoseconds_per_tick| Protocol::Influx {
            nanoseconds_per_tick,
        })
        .ok_or_else(|| {
            Refusal::invalid("precision must be one of ns, us, ms, s, m, h and auto".into())
        });
    ingest.serve(protocol, request).await
}

fn learn_only(request: &Request) -> Result<bool, Refusal> {
    let mut parameters =
        url::form_urlencoded::parse(request.uri().query().unwrap_or("").as_bytes());
    let given = parameters.find(|(name, _)| name == "learn_only");
    match given.as_ref().map(|(_, value)| &**value) {
        None | Some("false") => Ok(false),
        Some("" | "true") => Ok(true),
        Some(_) => Err(Refusal::invalid("learn_only must be true or false".into())),
    }
}

fn header(request: &Request, name: HeaderName) -> String {
    let value = request
        .headers()
        .get(name)
        .and_then(|value| value.to_str().ok());
    value.unwrap_or_default().to_ascii_lowercase()
}

impl Ingest {
    async fn serve(&self, protocol: Result<Protocol, Refusal>, request: Request) -> Response {
        let outcome = (self.receive(protocol, request, &mut Written::default())).await;
        outcome.map(|()| StatusCode::NO_CONTENT).into_response()
    }

    /// `written` is set once something has been taken, even if the rest is refused.
    async fn receive(
        &self,
        protocol: Result<Protocol, Refusal>,
        request: Request,
        written: &mut Written,
    ) -> Result<(), Refusal> {
        let path = request.uri().path();
        let place = match request.extensions().get::<ConnectInfo<SocketAddr>>() {
            Some(ConnectInfo(peer)) => format!("POST {path} from {peer}"),
            None => format!("POST {path}"),
        };
        let outcome = self.take(protocol, request, &place, written).await;
        outcome.inspect_err(|refusal| refusal.report(&place, self.intake.report()))
    }

    async fn take(
        &self,
        protocol: Result<Protocol, Refusal>,
        request: Request,
        place: &str,
        written: &mut Written,
    ) -> Result<(), Refusal> {
        let encoding = header(&request, CONTENT_ENCODING);
        let learn_only = learn_only(&request);
        let body = self.budget.read(request).await?;
        let protocol = protocol?;
        let (source, decoder, compression) = match protocol {
            Protocol::Text => ("HTTP", &self.text, "gzip"),
            Protocol::Influx { .. } => ("InfluxDB", &self.influx, "gzip"),
            Protocol::RemoteWrite | Protocol::RemoteWrite2 => {
                ("remote write", &self.remote_write, "snappy")
            }
            Protocol::Otlp => ("OTLP", &self.otlp, "gzip"),
        };
        if !["", "identity", compression].contains(&encoding.as_str()) {
            let message = format!("the Content-Encoding of this route is {compression}");
            return Err(Refusal::unsupported(message));
        }
        let origin = Origin {
            deduplicate: protocol != Protocol::Text,
            retries: protocol != Protocol::Text,
            learn_only: learn_only?,
            ..Origin::live()
        };

        let is_small = compression == "snappy"
            && snap::raw::decompress_len(&body.bytes).is_ok_and(|size| size <= SMALL_BYTES);
        let turn = match is_small {
            true => None,
            false => Some(Arc::clone(&self.turn).lock_owned().await),
        };
        let mut decoder = Arc::clone(decoder).lock_owned().await;
        let decode = move || {
            let outcome = protocol.decode(&mut decoder, body);
            if outcome.is_err() {
                decoder.discard_refused();
            }
            (outcome, (turn, decoder))
        };
        // The turn is held until the batch is queued, so that batches cannot pile up here.
        let (outcome, _turn) = match is_small {
            true => decode(),
            false => tokio::task::spawn_blocking(decode)
                .await
                .map_err(Refusal::crashed)?,
        };
        let (mut batch, counts) = outcome.map_err(|error| match (protocol, &error) {
            (Protocol::RemoteWrite2, format::Error::Options(_)) => {
                Refusal::unsupported(error.to_string())
            }
            _ => Refusal::whole(reason_for(&error), error.to_string()),
        })?;

        let first_problem = batch.problems.first().cloned();
        let mut tally = Tally::default();
        self.intake.report().review(&place, &mut batch, &mut tally);
        batch.source = Some(source.into());
        let sent = self.intake.send_metrics(batch, origin, None).await;
        sent.map_err(|error| Refusal::unavailable(error.to_string()))?;
        *written = counts;
        first_problem.map_or(Ok(()), |first| Err(Refusal::partial(&first, tally)))
    }
}

impl Protocol {
    fn decode(
        self,
        decoder: &mut Messages,
        body: body::Body,
    ) -> Result<(Batch, Written), format::Error> {
        let (mut batch, mut written) = Default::default();
        match self {
            Self::Text => decoder.text(&body.bytes, &mut batch),
            Self::Influx {
                nanoseconds_per_tick,
            } => decoder.influx(&body.bytes, nanoseconds_per_tick, &mut batch),
            Self::RemoteWrite => decoder.remote_write(&body.bytes, &mut batch),
            Self::RemoteWrite2 => {
                (decoder.remote_write_2(&body.bytes, &mut batch)).map(|counts| written = counts)
            }
            Self::Otlp => decoder.otlp(&body.bytes, &mut batch),
        }?;
        Ok((batch, written))
    }
}
