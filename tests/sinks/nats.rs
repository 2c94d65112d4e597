//! The NATS source and sink against a real server, with each way of logging in and with TLS.

use std::fs;
use std::path::Path;
use std::process::Command;

use async_nats::{Client, ConnectOptions, jetstream};
use futures_util::StreamExt;
use serde_json::Value;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use crate::support::{Certificates, PATIENCE, Process, free_port, wait_until};
use crate::{a_step, link_to, raise, service};

fn server(folder: &Path, port: u16, settings: &str) -> Process {
    fs::write(
        folder.join("nats.conf"),
        format!("listen: 127.0.0.1:{port}\n{settings}\n"),
    )
    .unwrap();
    let server = Process::spawn(
        Command::new("nats-server")
            .args(["-c", "nats.conf"])
            .current_dir(folder),
    );
    server.wait_for_log("Server is ready");
    server
}

fn source(nats: &str) -> String {
    format!("[[source]]\ntype = 'nats'\nsubjects = ['plant.>']\nnats = {{ {nats} }}\n")
}

fn sink(nats: &str) -> String {
    format!("[[sink]]\ntype = 'nats'\nsubject = 'changes'\nnats = {{ {nats} }}\n")
}

fn plain(port: u16) -> String {
    format!("servers = ['nats://127.0.0.1:{port}']")
}

/// Publishes a step on `subject`, a reading a message, and gives the event that comes back.
async fn round_trip(client: &Client, subject: &'static str) -> Value {
    let mut events = client.subscribe("changes").await.unwrap();
    for value in a_step() {
        client
            .publish(subject, value.to_string().into())
            .await
            .unwrap();
    }
    let message = tokio::time::timeout(PATIENCE, events.next())
        .await
        .unwrap()
        .unwrap();
    serde_json::from_slice(&message.payload).unwrap()
}

#[test]
fn samples_in_and_events_out_with_a_password_and_mutual_tls_across_a_restart() {
    let (folder, port, runtime) = (
        TempDir::new().unwrap(),
        free_port(),
        Runtime::new().unwrap(),
    );
    let files = Certificates::write(folder.path());
    fs::write(folder.path().join("password"), "sesame\n").unwrap();
    let settings = "authorization { user: ann, password: sesame }\n\
                    tls { cert_file: cert.pem, key_file: key.pem, ca_file: ca.pem, verify: true }";
    let url = format!("tls://localhost:{port}");
    let nats = format!(
        "servers = ['{url}'], username = 'ann', password_file = 'password', \
         tls = {{ ca_file = 'ca.pem', cert_file = 'cert.pem', key_file = 'key.pem' }}"
    );
    let service = service(folder.path(), &(source(&nats) + &sink(&nats)));
    for (count, subject) in [(1.0, "plant.one"), (2.0, "plant.two")] {
        wait_until("the source to be down", || {
            service.metric("stepwatch_source_up") == 0.0
        });
        let _server = server(folder.path(), port, settings);
        service.wait_for_metric("stepwatch_source_up", 1.0);
        let options = ConnectOptions::with_user_and_password("ann".into(), "sesame".into())
            .add_root_certificates(files.ca_file.clone())
            .add_client_certificate(files.cert_file.clone(), files.key_file.clone());
        let event = runtime
            .block_on(async { round_trip(&options.connect(&url).await.unwrap(), subject).await });
        assert_eq!(
            (&event["series"], &event["index"]),
            (&subject.into(), &100.into())
        );
        assert_eq!(event["url"], link_to(&event));
        service.wait_for_metric("stepwatch_sink_delivered_total", count);
    }
    assert!(!service.terminate().stderr.contains("sesame"));
}

#[test]
fn a_token_an_nkey_and_a_credentials_file_log_in() {
    let keys = Keys::new();
    for (key, secret, settings) in [
        (
            "token_file",
            "sesame".to_owned(),
            "authorization { token: sesame }".to_owned(),
        ),
        (
            "nkey_file",
            keys.seed(),
            format!(
                "authorization {{ users: [{{ nkey: {} }}] }}",
                keys.user.public_key()
            ),
        ),
        ("credentials_file", keys.credentials(), keys.operator_mode()),
    ] {
        let (folder, port) = (TempDir::new().unwrap(), free_port());
        let _server = server(folder.path(), port, &settings);
        fs::write(folder.path().join("secret"), secret).unwrap();
        let anonymous = format!("{}name = 'anonymous'\n", sink(&plain(port)));
        let service = service(
            folder.path(),
            &(sink(&format!("{}, {key} = 'secret'", plain(port))) + &anonymous),
        );
        raise(&service, "temp");
        service.wait_for_metric(r#"stepwatch_sink_delivered_total{sink="nats"}"#, 1.0);
        service.wait_for_log("refused the login");
        assert_eq!(
            service.metric("stepwatch_sink_delivered_total"),
            1.0,
            "{key}"
        );
    }
}

#[test]
fn an_event_that_the_server_does_not_permit_is_not_counted_as_delivered() {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let users = "authorization { users: [{ user: ann, password: x, permissions: { publish: other } }] }\nno_auth_user: ann";
    let _server = server(folder.path(), port, users);
    let service = service(folder.path(), &sink(&plain(port)));
    raise(&service, "temp");
    let cause = service.wait_for_log("sink nats: cannot publish to changes");
    assert!(cause.contains("Permissions Violation"), "{cause}");
    assert_eq!(service.metric("stepwatch_sink_delivered_total"), 0.0);
}

#[test]
fn with_jetstream_an_event_waits_for_a_stream_to_store_it() {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let _server = server(folder.path(), port, "jetstream { store_dir: data }");
    let service = service(folder.path(), &(sink(&plain(port)) + "jetstream = true"));
    raise(&service, "temp");
    service.wait_for_log("no stream found");
    Runtime::new().unwrap().block_on(async {
        let context = jetstream::new(
            async_nats::connect(format!("127.0.0.1:{port}"))
                .await
                .unwrap(),
        );
        let stream = context.create_stream("changes").await.unwrap();
        service.wait_for_metric("stepwatch_sink_delivered_total", 1.0);
        let stored = stream.get_raw_message(1).await.unwrap();
        assert_eq!(
            service.wait_for_events(1)[0]["id"],
            stored.headers.get("Nats-Msg-Id").unwrap().as_str()
        );
    });
}

/// Throwaway keys for a server that trusts an operator.
struct Keys {
    operator: nkeys::KeyPair,
    account: nkeys::KeyPair,
    user: nkeys::KeyPair,
}

impl Keys {
    fn new() -> Self {
        use nkeys::KeyPair;
        Self {
            operator: KeyPair::new_operator(),
            account: KeyPair::new_account(),
            user: KeyPair::new_user(),
        }
    }

    fn seed(&self) -> String {
        self.user.seed().unwrap()
    }

    fn credentials(&self) -> String {
        format!(
            "-----BEGIN NATS USER JWT-----\n{}\n------END NATS USER JWT------\n\n\
             -----BEGIN USER NKEY SEED-----\n{}\n------END USER NKEY SEED------\n",
            jwt("user", &self.user, &self.account),
            self.seed()
        )
    }

    fn operator_mode(&self) -> String {
        format!(
            "operator: {:?}\nresolver: MEMORY\nresolver_preload: {{ {}: {:?} }}",
            jwt("operator", &self.operator, &self.operator),
            self.account.public_key(),
            jwt("account", &self.account, &self.operator)
        )
    }
}

fn jwt(kind: &str, subject: &nkeys::KeyPair, issuer: &nkeys::KeyPair) -> String {
    use base64::prelude::{BASE64_URL_SAFE_NO_PAD as BASE64, Engine};
    let claims = serde_json::json!({
        "iat": 1_700_000_000, "iss": issuer.public_key(), "sub": subject.public_key(), "name": kind,
        "nats": {
            "type": kind, "version": 2, "subs": -1, "data": -1, "payload": -1,
            "limits": { "conn": -1, "subs": -1, "data": -1, "payload": -1, "wildcards": true },
        },
    });
    let signed = format!(
        "{}.{}",
        BASE64.encode(r#"{"typ":"JWT","alg":"ed25519-nkey"}"#),
        BASE64.encode(claims.to_string())
    );
    format!(
        "{signed}.{}",
        BASE64.encode(issuer.sign(signed.as_bytes()).unwrap())
    )
}
