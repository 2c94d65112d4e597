//! `/api/v1/series`: the series, searched and ranked here so that a client need not fetch them all,
//! and one series with its window, fit, changes and history.
//!
//! A number that is not known yet is `null`.

use std::cmp::Reverse;

use axum::Json;
use axum::extract::{RawQuery, State};
use axum::response::{IntoResponse, Response};
use jiff::Timestamp;

use super::query::{Parameters, Search};
use super::{Api, Refusal, blocking, headers};
use crate::engine::{self, Summary};
use crate::types::api::{Detail, History, Row, Window, closeness};
use crate::types::event::{Event, EventType};
use crate::types::sample::SeriesKey;

/// JSON has no infinity, so that becomes the largest number.
fn known(number: f64) -> Option<f64> {
    (!number.is_nan()).then(|| number.clamp(f64::MIN, f64::MAX))
}

impl From<&Summary> for Row {
    fn from(summary: &Summary) -> Self {
        let Summary { key, status, .. } = summary;
        Self {
            key: key.to_string(),
            series: key.name().to_owned(),
            labels: key.labels().iter().cloned().collect(),
            readings: status.readings,
            learning: status.learning,
            silent: summary.silent,
            muted: summary.muted,
            level: known(status.level),
            noise: known(status.noise),
            expected: status.band.and_then(|band| known(band.expected)),
            lower: status.band.and_then(|band| known(band.lower)),
            upper: status.band.and_then(|band| known(band.upper)),
            score: known(status.score),
            threshold: Some(status.threshold).filter(|threshold| threshold.is_finite()),
            last_value: summary.last_value,
            last_time: summary.last_time,
            change_count: summary.changes,
            last_change_time: summary.last_change,
            cycle: status.cycle.map(Into::into),
        }
    }
}

pub(super) async fn get(
    State(api): State<Api>,
    RawQuery(query): RawQuery,
) -> Result<Response, Refusal> {
    let given = Parameters::parse(
        query.as_deref(),
        &["search", "sort", "limit", "offset", "key", "event"],
    )?;
    blocking(move || {
        let key: Option<String> = given.one("key", "text")?;
        let event: Option<String> = given.one("event", "text")?;
        let found = match (key, event) {
            (Some(key), _) => find(&api, &key),
            (None, Some(id)) => api
                .journal
                .find(&id)
                .and_then(|event| api.engine.detail(&event.key())),
            (None, None) => return list(&api, &given),
        };
        let found = found
            .ok_or_else(|| Refusal::not_found("no such series is being watched".to_owned()))?;
        Ok(Json(detail(&api, found)).into_response())
    })
    .await
}

fn list(api: &Api, given: &Parameters) -> Result<Response, Refusal> {
    let search: Search = given.one("search", "a few words")?.unwrap_or_default();
    let offset = given.one("offset", "a count")?.unwrap_or(0);
    let limit = given.one("limit", "a count")?.unwrap_or(usize::MAX);
    let sort: Option<String> = given.one("sort", "text")?;
    let order: fn(&Summary, &Summary) -> std::cmp::Ordering = match sort.as_deref() {
        None | Some("name") => |_, _| std::cmp::Ordering::Equal,
        Some("score") => |a, b| rank(b).total_cmp(&rank(a)),
        Some("changed") => |a, b| recency(a).cmp(&recency(b)),
        Some(other) => {
            return Err(Refusal::bad_request(format!(
                "unknown sort {other:?}: use name, score or changed"
            )));
        }
    };
    let order = |a: &&Summary, b: &&Summary| order(a, b).then_with(|| a.key.cmp(&b.key));

    let all = api.engine.series();
    let found = |series: &&Summary| {
        search.finds(
            series.key.name(),
            series
                .key
                .labels()
                .iter()
                .map(|(label, value)| (label, value)),
        )
    };
    let mut wanted: Vec<_> = all.iter().filter(found).collect();
    let counts = [
        (headers::TOTAL, all.len()),
        (headers::MATCHING, wanted.len()),
        (
            headers::LEARNING,
            all.iter().filter(|series| series.status.learning).count(),
        ),
    ];
    let end = limit.saturating_add(offset);
    if end < wanted.len() {
        wanted.select_nth_unstable_by(end, order);
        wanted.truncate(end);
    }
    wanted.sort_unstable_by(order);
    let rows: Vec<_> = wanted.into_iter().skip(offset).map(Row::from).collect();
    Ok((
        counts.map(|(name, count)| (name, count.to_string())),
        (api.engine.has_input_ended()).then_some([(headers::INPUT_ENDED, "true")]),
        Json(rows),
    )
        .into_response())
}

/// A series that is learning or silent is about to raise no change, whatever its last score was.
fn rank(series: &Summary) -> f64 {
    if series.status.learning || series.silent {
        -1.0
    } else {
        closeness(series.status.score, series.status.threshold)
    }
}

fn recency(series: &Summary) -> impl Ord {
    Reverse((series.last_change, series.changes > 0))
}

/// Only the key of a series with labels or escapes takes a search.
pub(super) fn find(api: &Api, key: &str) -> Option<engine::Detail> {
    api.engine.detail(&SeriesKey::named(key)).or_else(|| {
        let all = api.engine.series();
        api.engine
            .detail(&all.iter().find(|series| is_written(&series.key, key))?.key)
    })
}

/// Whether `key` is displayed as `text`. It stops at the first difference and allocates nothing.
fn is_written(key: &SeriesKey, text: &str) -> bool {
    struct Expected<'a>(&'a str);

    impl std::fmt::Write for Expected<'_> {
        fn write_str(&mut self, piece: &str) -> std::fmt::Result {
            self.0 = self.0.strip_prefix(piece).ok_or(std::fmt::Error)?;
            Ok(())
        }
    }

    let mut expected = Expected(text);
    std::fmt::write(&mut expected, format_args!("{key}")).is_ok() && expected.0.is_empty()
}

fn detail(
    api: &Api,
    engine::Detail {
        summary,
        window,
        times,
        history,
        history_times,
    }: engine::Detail,
) -> Detail {
    let row = Row::from(&summary);
    // A series that was forgotten has left events whose indexes mean other readings. They are
    // older than all of this life's, which are counted.
    let of_this_life = api.journal.last(summary.changes as usize, |event| {
        event.event_type == EventType::Change
            && event.series == row.series
            && event.labels == row.labels
    });
    let held = window.indexes.first().copied().unwrap_or(u64::MAX)..row.readings;
    let in_window = of_this_life.iter().filter(|event| {
        event
            .change
            .is_some_and(|change| held.contains(&change.index))
    });
    let blocks = history.blocks.iter();
    let block_indexes: Vec<_> = blocks.clone().map(|block| block.index).collect();
    let timed = |indexes: &[u64], times: &[Option<Timestamp>]| {
        let both = indexes.iter().zip(times);
        both.filter_map(|(&index, &time)| Some((index, time?.as_microsecond() as f64 / 1e6)))
            .collect::<Vec<_>>()
    };
    let recent = timed(&window.indexes, &times);
    let mut all = timed(&block_indexes, &history_times);
    all.retain(|&(index, _)| recent.first().is_none_or(|&(first, _)| index < first));
    all.extend(&recent);
    Detail {
        relations: api.engine.relations(&summary.key),
        changes: in_window.map(|event| Event::clone(event)).collect(),
        history: History {
            times: times_at(&block_indexes, &all),
            indexes: block_indexes,
            means: blocks.map(|block| known(block.mean)).collect(),
            usual: history
                .usual
                .and_then(|(low, high)| known(low).zip(known(high))),
        },
        window: Window {
            times: times_at(&window.indexes, &recent),
            indexes: window.indexes,
            values: window.values,
            fit: window.fit.into_iter().map(known).collect(),
            scores: window.scores.into_iter().map(known).collect(),
        },
        row,
    }
}

/// The time of each index, from the `(index, time)` pairs that are known. Others are interpolated,
/// or beyond the ends follow the mean pace, so that one hole does not cost a chart its time axis.
fn times_at(indexes: &[u64], known: &[(u64, f64)]) -> Option<Vec<f64>> {
    let time_at = |&index: &u64| {
        let (from, to) = match known.binary_search_by_key(&index, |&(index, _)| index) {
            Ok(at) => return Some(known[at].1),
            Err(at) if at > 0 && at < known.len() => (known[at - 1], known[at]),
            Err(_) => (*known.first()?, *known.last()?),
        };
        let pace = (to.1 - from.1) / (to.0 as f64 - from.0 as f64);
        Some(from.1 + pace * (index as f64 - from.0 as f64)).filter(|time| time.is_finite())
    };
    indexes.iter().map(time_at).collect()
}

#[cfg(test)]
mod tests {
    use super::times_at;

    #[test]
    fn readings_without_a_time_get_one_from_their_neighbours() {
        let known = [(2, 20.0), (4, 40.0), (6, 100.0)];
        assert_eq!(
            times_at(&[1, 2, 3, 5, 6, 7], &known),
            Some(vec![0.0, 20.0, 30.0, 70.0, 100.0, 120.0])
        );
        assert_eq!(times_at(&[1, 2], &known[..1]), None);
        assert_eq!(times_at(&[1, 2], &[]), None);
    }
}
