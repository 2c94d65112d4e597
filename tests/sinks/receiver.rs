//! An HTTP server on loopback that records what it is sent and answers as it is told.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use serde_json::Value;

use crate::support::wait_for;

#[derive(Clone, Debug)]
pub struct Request {
    /// The request line and the headers.
    pub head: String,
    pub body: String,
    /// Null if the body is not JSON.
    pub json: Value,
    pub at: Instant,
}

impl Request {
    pub fn header(&self, name: &str) -> Option<&str> {
        let headers = self.head.lines().filter_map(|line| line.split_once(": "));
        headers
            .filter(|(key, _)| key.eq_ignore_ascii_case(name))
            .map(|(_, value)| value)
            .next()
    }
}

/// Gives a status, perhaps followed by headers or by an empty line and a body, or `None` for no answer at all.
type Answer = Box<dyn Fn(&Request) -> Option<&'static str> + Send>;

struct State {
    answer: Answer,
    requests: Vec<Request>,
}

pub struct Receiver {
    pub url: String,
    state: Arc<Mutex<State>>,
}

pub const OK: Option<&str> = Some("200 OK");

impl Receiver {
    pub fn start(answer: impl Fn(&Request) -> Option<&'static str> + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let state = Arc::new(Mutex::new(State {
            answer: Box::new(answer),
            requests: Vec::new(),
        }));
        let shared = state.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let state = shared.clone();
                std::thread::spawn(move || serve(stream, &state));
            }
        });
        Self { url, state }
    }

    /// Forgets the requests so far, and answers differently from now on.
    pub fn restart(&self, answer: Option<&'static str>) {
        *self.state.lock().unwrap() = State {
            answer: Box::new(move |_| answer),
            requests: Vec::new(),
        };
    }

    pub fn requests(&self) -> Vec<Request> {
        self.state.lock().unwrap().requests.clone()
    }

    #[track_caller]
    pub fn wait_for(&self, count: usize) -> Vec<Request> {
        wait_for(&format!("{count} requests"), || {
            Some(self.requests()).filter(|all| all.len() >= count)
        })
    }

    /// The series of the first `count` or more events received.
    #[track_caller]
    pub fn wait_for_series(&self, count: usize) -> Vec<String> {
        self.wait_for(count)
            .iter()
            .map(|request| request.json["series"].as_str().unwrap().to_owned())
            .collect()
    }
}

fn serve(mut stream: TcpStream, state: &Mutex<State>) -> Option<()> {
    let mut reader = BufReader::new(stream.try_clone().ok()?);
    let mut request = Request {
        head: String::new(),
        body: String::new(),
        json: Value::Null,
        at: Instant::now(),
    };
    while reader.read_line(&mut request.head).ok()? > 2 {}
    let mut body = vec![
        0;
        request
            .header("content-length")
            .unwrap_or("0")
            .parse()
            .ok()?
    ];
    reader.read_exact(&mut body).ok()?;
    request.json = serde_json::from_slice(&body).unwrap_or_default();
    request.body = String::from_utf8_lossy(&body).into_owned();
    let path = request.head.split(' ').nth(1)?.to_owned();
    let answer = {
        let mut state = state.lock().unwrap();
        let answer = (state.answer)(&request);
        state.requests.push(request);
        answer
    };
    match answer {
        Some(answer) => {
            // By default the body repeats the path, as many servers' error pages do.
            let about = format!("about {path}");
            let (head, body) = answer.split_once("\r\n\r\n").unwrap_or((answer, &about));
            write!(stream, "HTTP/1.1 {head}\r\nconnection: close\r\n\r\n{body}").ok()
        }
        None => reader.read_to_end(&mut body).map(drop).ok(),
    }
}
