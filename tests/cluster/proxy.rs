//! A proxy that makes a NATS 2.9 server answer as clustered 2.10 and 2.11 do.
//!
//! Those reserve a message's id before they store it, and keep the reservation if that fails.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

/// How each version answers a message whose id is reserved.
pub const RESERVED_IN_2_10: &str = r#"{"stream":"s","seq":0,"duplicate":true}"#;
pub const RESERVED_IN_2_11: &str =
    r#"{"error":{"code":409,"err_code":10158,"description":"duplicate message id is in process"}}"#;

const FULL: &str =
    r#"{"error":{"code":503,"err_code":10077,"description":"maximum bytes exceeded"}}"#;

/// What has become of the ids so far.
#[derive(Default)]
struct Ids {
    is_reserved: HashMap<String, bool>,
    /// How many each subject has had.
    counts: HashMap<String, usize>,
}

impl Ids {
    /// The answer to give in the server's place. Of three new ids on a subject, the first meets a
    /// full stream, the second has been reserved by a writer that failed, and the third gets in.
    fn answer(&mut self, subject: &str, id: &str, reserved: &'static str) -> Option<&'static str> {
        if let Some(&is_reserved) = self.is_reserved.get(id) {
            return is_reserved.then_some(reserved);
        }
        let count = self.counts.entry(subject.to_owned()).or_default();
        let answer = [Some(FULL), Some(reserved), None][*count % 3];
        *count += 1;
        self.is_reserved.insert(id.to_owned(), answer.is_some());
        answer
    }
}

/// Serves until the tests end, in front of the server at `url`. Returns its own address.
pub fn start(url: &str, reserved: &'static str) -> String {
    let server = url.trim_start_matches("nats://").to_owned();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let own = format!("nats://{}", listener.local_addr().unwrap());
    let ids = Arc::new(Mutex::new(Ids::default()));
    thread::spawn(move || {
        for client in listener.incoming().map(Result::unwrap) {
            let (server, ids) = (TcpStream::connect(&server).unwrap(), Arc::clone(&ids));
            let [mut from, mut to] = [&server, &client].map(|end| end.try_clone().unwrap());
            thread::spawn(move || io::copy(&mut from, &mut to));
            thread::spawn(move || {
                let _ = forward(&client, &server, &ids, reserved);
                server.shutdown(Shutdown::Both)
            });
        }
    });
    own
}

/// Passes on what the client says. An answer of the proxy's own is published to the client's inbox.
fn forward(
    client: &TcpStream,
    mut server: &TcpStream,
    ids: &Mutex<Ids>,
    reserved: &'static str,
) -> io::Result<()> {
    let mut client = BufReader::new(client);
    loop {
        let mut line = String::new();
        if client.read_line(&mut line)? == 0 {
            return Ok(());
        }
        let words: Vec<_> = line.split_whitespace().collect();
        let mut body = match words[..] {
            ["PUB" | "HPUB", .., length] => vec![0; length.parse::<usize>().unwrap() + 2],
            _ => Vec::new(),
        };
        client.read_exact(&mut body)?;
        if let ["HPUB", subject, inbox, header_length, _] = words[..]
            && let Ok(headers) = str::from_utf8(&body[..header_length.parse().unwrap()])
            && let Some(id) = headers
                .lines()
                .find_map(|h| h.strip_prefix("Nats-Msg-Id: "))
            && let Some(answer) = ids.lock().unwrap().answer(subject, id, reserved)
        {
            let length = answer.len();
            server.write_all(format!("PUB {inbox} {length}\r\n{answer}\r\n").as_bytes())?;
        } else {
            server.write_all(&[line.as_bytes(), &body].concat())?;
        }
    }
}
