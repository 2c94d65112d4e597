//! A blocking HTTP client that treats every status as an answer, and a reader of metrics.

/// A whole response.
#[derive(Debug)]
pub struct Response {
    pub status: u16,
    pub headers: ureq::http::HeaderMap,
    pub body: String,
}

impl Response {
    /// The body as JSON.
    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.body).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}

/// Sends one request. It is an error only if no response comes.
pub fn request(
    method: &str,
    url: &str,
    headers: &[(&str, &str)],
    body: &[u8],
) -> Result<Response, ureq::Error> {
    let agent = ureq::Agent::config_builder()
        .http_status_as_error(false)
        .proxy(None)
        .timeout_global(Some(super::PATIENCE))
        .build()
        .new_agent();
    let mut request = ureq::http::Request::builder().method(method).uri(url);
    for (name, value) in headers {
        request = request.header(*name, *value);
    }
    let response = match method {
        "GET" | "HEAD" => agent.run(request.body(())?)?,
        _ => agent.run(request.body(body)?)?,
    };
    let (head, mut body) = response.into_parts();
    Ok(Response {
        status: head.status.as_u16(),
        headers: head.headers,
        body: body
            .with_config()
            .limit(1 << 30)
            .lossy_utf8(true)
            .read_to_string()?,
    })
}

/// `GET`, failing the test if no response comes.
#[track_caller]
pub fn get(url: &str) -> Response {
    request("GET", url, &[], &[]).unwrap_or_else(|error| panic!("GET {url}: {error}"))
}

/// `POST`, failing the test if no response comes.
#[track_caller]
pub fn post(url: &str, body: impl AsRef<[u8]>) -> Response {
    request("POST", url, &[], body.as_ref()).unwrap_or_else(|error| panic!("POST {url}: {error}"))
}

/// The sum of the lines of an exposition that match `name` or `name{label="value",...}`, or
/// `None` if none does. Labels that the selector leaves out may have any value.
pub fn metric(exposition: &str, selector: &str) -> Option<f64> {
    let (name, labels) = selector.split_once('{').unwrap_or((selector, ""));
    exposition
        .lines()
        .filter_map(|line| line.strip_prefix(name))
        .filter(|rest| rest.starts_with([' ', '{']))
        .filter(|rest| {
            labels
                .trim_end_matches('}')
                .split(',')
                .all(|label| rest.contains(label))
        })
        .filter_map(|rest| rest.rsplit(' ').next()?.parse::<f64>().ok())
        .reduce(|sum, value| sum + value)
}
