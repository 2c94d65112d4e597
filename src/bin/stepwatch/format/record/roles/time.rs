//! Which column is the time. Every column that could be is read as one, and the time is the one that
//! parses on most rows and advances with them. Names decide only between equals.

use super::{Evidence, RUN};
use crate::format::cell;
use crate::format::context::{Context, quote};
use crate::format::record::column::Role;
use crate::format::record::heading::{self, Hint};
use crate::format::record::sample::{Seen, Steps};
use crate::format::time::{self, Clock, Written};

/// Another form of a row's time is within a month of it, as the end of its period is.
const NEAR: u64 = 32 * 86_400 * 1_000_000_000;

/// The ground for taking a column as the time, the best first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Ground {
    Given,
    NamedInstant,
    Named,
    Instant,
    Date,
    /// Its numbers rise as a count since 1970 does.
    Rise,
    /// So far they could, but a live stream has not shown it yet.
    Provisional,
}

struct Candidate<'a> {
    seen: &'a Seen<'a>,
    ground: Ground,
    time_of_day: Option<&'a Seen<'a>>,
    clock: Clock,
    times: Vec<Option<i64>>,
    parsed: usize,
    /// Steps in its main direction, less those against it.
    advance: usize,
}

/// Whether a number could be a time, though its size alone never makes it one.
pub fn is_timelike(text: &str) -> bool {
    Written::compact(text).is_some() || cell::plain(text).is_some_and(time::is_recent_epoch)
}

/// Whether a column of text holds times. Its first rows may be from before the clock was set.
pub fn holds_times(seen: &Seen, hint: Hint) -> bool {
    let times = || {
        seen.filled()
            .filter(|it| it.len() > 5 && time::is_moment(it))
            .count()
    };
    Written::parse(seen.first).is_some()
        || hint == Hint::Time && times() > 0
        || 2 * times() > seen.filled().count()
}

impl<'a> Evidence<'a> {
    pub(super) fn find_time(&mut self, cx: &mut Context) {
        let mut candidates = Vec::new();
        for seen in self.seen.iter().filter(|seen| !seen.first.is_empty()) {
            match self.ground(seen, cx) {
                Some(Ground::Given) if !self.is_early(seen) || Clock::can_place(seen.first, cx) => {
                    candidates.push(self.try_time(seen, Ground::Given, cx));
                }
                Some(_) if !Clock::can_place(seen.first, cx) => {
                    let column = &mut self.columns[seen.at];
                    (column.role, column.clock) = (Role::OtherTime, None);
                }
                ground => candidates.extend(ground.map(|it| self.try_time(seen, it, cx))),
            }
        }
        // What the user asked for stays, so that each row says why it fails.
        let insists = cx.options.time_format.is_some();
        candidates.retain(|it| it.parsed > 0 || insists || it.ground == Ground::Given);
        self.find_groups(&candidates);
        let sound = candidates.iter().filter(|it| it.ground < Ground::Rise);
        let most = sound.clone().map(|it| it.parsed).max().unwrap_or(0);
        let furthest = sound.map(|it| it.advance).max().unwrap_or(0);
        candidates.sort_by_key(|it| {
            let weak = it.ground >= Ground::Rise;
            let falls_short = (10 * it.parsed < 9 * most, 4 * it.advance + 4 < furthest);
            (it.ground != Ground::Given, weak, falls_short, it.ground)
        });
        let mut chosen: Vec<&Seen> = Vec::new();
        for candidate in candidates {
            // Records of different kinds may have different fields for their time.
            let covers = |it: &&Seen| !self.keyed || it.has(candidate.seen.opening);
            let is_needed = match candidate.ground {
                Ground::Given => true,
                _ if !self.found.groups.is_empty() => true,
                ground => {
                    !chosen.iter().any(covers) && (ground < Ground::Rise || chosen.is_empty())
                }
            };
            if is_needed {
                chosen.push(candidate.seen);
                self.adopt(candidate);
            }
        }
        if chosen.is_empty() && cx.options.time_column.is_empty() && self.start.is_some() {
            self.find_parts(cx);
        }
        if chosen
            .iter()
            .any(|it| Written::parse(it.first).is_some_and(|it| it.offset.is_none()))
        {
            self.find_zone();
        }
        self.leave_out_other_forms(cx);
        self.doubt_time(cx);
    }

    fn ground(&self, seen: &Seen, cx: &Context) -> Option<Ground> {
        let (column, first, options) = (&self.columns[seen.at], seen.first, &cx.options);
        let named = column.heading.hint == Hint::Time;
        if !seen.open {
            return (column.role == Role::Time).then_some(Ground::Given);
        }
        // A date that appears in a later record is more likely about something else.
        if !options.time_column.is_empty() || !named && !self.is_early(seen) {
            return None;
        }
        let looked_at = if named || column.role == Role::OtherTime {
            self.rows
        } else {
            1
        };
        let mut written = seen.filled().take(looked_at).filter_map(Written::parse);
        if let Some(written) = written.find(|it| it.date.is_some()) {
            return Some(match (named, written.second.is_some()) {
                (true, true) => Ground::NamedInstant,
                (true, false) => Ground::Named,
                (false, true) => Ground::Instant,
                (false, false) => Ground::Date,
            });
        }
        let is_count = options.time_unit.is_some() && cell::plain(first).is_some();
        let has_form = || Clock::new(&column.name, false).learn_form(seen.filled());
        if named && (options.time_format.is_some() || is_count || has_form()) {
            // A count that is no recent time gives way to a date that is written out.
            Some(
                if is_timelike(first) || options.time_format.is_some() || is_count {
                    Ground::Named
                } else {
                    Ground::Date
                },
            )
        } else if options.time_format.is_some() && seen.at == 0 {
            Some(Ground::Instant)
        } else if is_timelike(first) && matches!(column.role, Role::Reading | Role::Counter) {
            self.ground_of_numbers(seen)
        } else {
            None
        }
    }

    /// The less that its name suggests a time, the more a column must behave as one.
    fn ground_of_numbers(&self, seen: &Seen) -> Option<Ground> {
        let (column, steps) = (&self.columns[seen.at], seen.steps());
        let may_be_read = |it: &Seen| {
            let role = self.columns[it.at].role;
            it.at != seen.at && matches!(role, Role::Reading | Role::Undecided)
        };
        let (name, moves) = (column.name.as_str(), steps.rises + steps.falls > 0);
        let rises = moves && steps.are_most(steps.count - steps.falls);
        let proven = self.hindsight || steps.count >= RUN;
        let suggests = match self.keyed {
            true => {
                cell::is_whole(name) || column.parent().is_empty() && heading::may_be_time(name)
            }
            false => !column.unnamed && heading::may_be_time(name),
        };
        let holds = if self.keyed && name == "t" {
            return Some(Ground::Date);
        } else if !self.seen.iter().any(may_be_read) {
            false
        } else if suggests {
            steps.is_one_way() && (moves || !self.complete)
        } else if column.unnamed && !self.complete && !(moves && proven) {
            return (steps.falls == 0).then_some(Ground::Provisional);
        } else if column.unnamed {
            rises
        } else {
            let is_first = !self.keyed && seen.at == 0 && cell::is_whole(seen.first);
            let keeps_rising = steps.falls == 0 && steps.rises >= RUN.max(steps.count / 8);
            is_first && proven && steps.count > 1 && steps.are_most(steps.even)
                || self.hindsight && keeps_rising && heading::may_be_anything(name)
        };
        holds.then_some(Ground::Rise)
    }

    /// The column with the time of day that completes the dates of `date`.
    fn time_of_day(&self, date: &Seen, ground: Ground) -> Option<&'a Seen<'a>> {
        if ground == Ground::Given {
            return self.with_role(&[Role::TimeOfDay]).first().copied();
        }
        let parse = |text: &str| Written::parse(text).or_else(|| Written::compact(text));
        let has_no_clock = |text| parse(text).is_none_or(|it| it.second.unwrap_or(0) == 0);
        let is_date = |text| parse(text).is_some() || cell::is_whole(text) && text.len() <= 6;
        let row = (0..self.rows).find(|&row| is_date(date.cell(row)))?;
        date.filled().all(has_no_clock).then_some(())?;
        // Beside a full time at midnight, a number is a count of seconds or the like.
        let bare = parse(date.cell(row)).is_none_or(|it| it.second.is_none());
        let completes = |seen: &&Seen| {
            let (hint, text) = (self.columns[seen.at].heading.hint, seen.cell(row));
            let beside = seen.at == date.at + 1 && text.matches('.').count() == 2;
            let named = beside || matches!(hint, Hint::Time | Hint::Part(3));
            Written::parse(text).is_some_and(|it| it.date.is_none())
                || seen.at != date.at && bare && named && Written::time_of_day(text).is_some()
        };
        let near = self.open().filter(|it| it.at.abs_diff(date.at) < 64);
        near.filter(completes).min_by_key(|it| it.at != date.at + 1)
    }

    fn try_time(&self, seen: &'a Seen<'a>, ground: Ground, cx: &mut Context) -> Candidate<'a> {
        let time_of_day = self.time_of_day(seen, ground);
        let names = [seen].into_iter().chain(time_of_day);
        let names = Vec::from_iter(names.map(|it| self.columns[it.at].name.as_str()));
        let mut clock = Clock::new(&names.join(" "), self.continental);
        clock.learn_form(seen.filled().filter(|_| cx.options.time_unit.is_none()));
        let read = |row| {
            let (date, time) = (seen.cell(row), time_of_day.map(|it| it.cell(row)));
            (seen.has(row)).then(|| clock.read(date, time, cx).ok())?
        };
        let times = Vec::from_iter((0..self.rows).map(read));
        let steps = Steps::of_times(&times);
        Candidate {
            seen,
            ground,
            time_of_day,
            clock,
            parsed: times.iter().flatten().count(),
            advance: steps.rises.abs_diff(steps.falls),
            times,
        }
    }

    fn adopt(&mut self, candidate: Candidate) {
        let column = &mut self.columns[candidate.seen.at];
        if candidate.ground != Ground::Provisional {
            column.role = Role::Time;
        }
        if candidate.ground >= Ground::Rise {
            self.found.inferred = Some(candidate.seen.at);
        }
        // A clock that is running keeps what it has learned.
        if self.hindsight || column.clock.is_none() {
            column.clock = Some(Box::new(candidate.clock));
        }
        if let Some(seen) = candidate.time_of_day {
            self.columns[seen.at].role = Role::TimeOfDay;
        }
        self.found.times.resize(self.rows, None);
        for (time, own) in self.found.times.iter_mut().zip(candidate.times) {
            *time = time.or(own);
        }
    }

    /// Finds the column with the zone of times that have no offset.
    fn find_zone(&mut self) {
        let is_zone = |seen: &&Seen| {
            let (column, text) = (&self.columns[seen.at], seen.first);
            let before = self.columns[seen.at.saturating_sub(1)].role;
            let abbreviation = text.len() > 2 && text.bytes().all(|b| b.is_ascii_uppercase());
            let known = || text == "CST" || time::zone_named(text).is_some();
            let follows = column.unnamed && matches!(before, Role::Time | Role::TimeOfDay);
            follows && abbreviation && known()
                || heading::is_zone(column.key()) && (abbreviation || known())
        };
        if let Some(seen) = self.open().find(is_zone) {
            self.columns[seen.at].role = Role::Zone;
        }
    }

    /// Readings have times of their own if like columns of times that advance take turns with them.
    fn find_groups(&mut self, candidates: &[Candidate]) {
        let places = Vec::from_iter(candidates.iter().map(|it| it.seen.at));
        let is_reading = |at: &usize| {
            let role = self.columns[*at].role;
            matches!(role, Role::Reading | Role::Undecided) && places.binary_search(at).is_err()
        };
        let [first, .., last] = places[..] else {
            return;
        };
        let follow = (last..self.columns.len()).any(|at| is_reading(&at));
        let start = |pair: &[usize]| {
            let name = |at: usize| self.columns.get(at).map_or("", |it| &it.name);
            let alike = heading::are_alike(name(pair[0]), name(pair[1]))
                || follow
                    && (self.columns[pair[0] + 1].unnamed
                        || heading::qualifies(name(pair[1]), name(pair[1] + 1)));
            let mut between = (pair[0]..pair[1]).filter(is_reading).filter(|_| alike);
            match follow {
                true => between.next_back().map(|at| at + 1),
                false => between.next(),
            }
        };
        let advances = |it: &Candidate| {
            (it.advance > 0 || it.parsed < 3)
                && !matches!(it.ground, Ground::Given | Ground::Provisional)
        };
        let encloses = follow != (0..first).any(|at| is_reading(&at));
        if !self.keyed && self.start.is_some() && encloses && candidates.iter().all(advances) {
            let starts = [Some(0)].into_iter().chain(places.windows(2).map(start));
            self.found.groups = starts.collect::<Option<_>>().unwrap_or_default();
        }
        // A historian writes the name of each tag above its times.
        for at in places
            .into_iter()
            .filter(|_| follow && !self.found.groups.is_empty())
        {
            if let [time, reading, ..] = &mut self.columns[at..]
                && reading.unnamed
                && !time.unnamed
            {
                reading.name.clone_from(&time.name);
            }
        }
    }

    /// Columns for the year, the month and so on, as far as they go without a gap.
    fn find_parts(&mut self, cx: &mut Context) {
        let mut parts: Vec<&Seen> = Vec::new();
        while let Some(next) = self.open().find(|seen| {
            let (column, part) = (&self.columns[seen.at], parts.len());
            let minute = part == 4 && column.name.to_lowercase().starts_with("mm");
            (column.heading.hint == Hint::Part(part) || minute)
                && (part < 4 || parts[part - 1].at + 1 == seen.at)
                && self.is_early(seen)
                && cell::plain(seen.first).is_some()
        }) {
            parts.push(next);
        }
        if let [year, _, ..] = parts[..] {
            let mut clock = Clock::default();
            let read = |row| {
                let cells = parts.iter().map(|seen| seen.cell(row)).enumerate();
                clock.read_parts(cells, cx)
            };
            self.found.times = (0..self.rows).map(read).collect();
            self.columns[year.at].clock = Some(Box::new(clock));
            for (part, seen) in parts.iter().enumerate() {
                self.columns[seen.at].role = Role::Part(part);
            }
        }
    }

    /// Numbers that give the row's time once more, or a part of it, are not readings.
    fn leave_out_other_forms(&mut self, cx: &mut Context) {
        let readings = self.with_role(&[Role::Reading]);
        for seen in readings.iter().filter(|seen| seen.open) {
            let column = &self.columns[seen.at];
            if self.found.times.is_empty() || column.clock.is_some() || readings.len() < 2 {
                continue;
            }
            let follows_time = self.columns[seen.at.saturating_sub(1)].role == Role::Time;
            let is_part = heading::is_part_of_time(&column.name, follows_time);
            let may_be_time = || {
                let rises = || heading::may_be_anything(&column.name) && seen.steps().rises >= RUN;
                heading::may_be_time(&column.name) || is_timelike(seen.first) && rises()
            };
            let mut clock = Clock::new("date", false);
            let is_near = clock.learn_form([seen.first].into_iter()) && may_be_time() && {
                let near = (0..self.rows).filter(|&row| {
                    let own = clock.read(seen.cell(row), None, cx);
                    let both = own.ok().zip(self.found.times[row]);
                    both.is_some_and(|(own, time)| own.abs_diff(time) < NEAR)
                });
                10 * near.count() >= 9 * seen.filled().count()
            };
            // Spreadsheets, astronomers and others count days, each from a start of their own.
            let start = |row: usize| {
                Some(self.found.times[row]? as f64 / 864e11 - cell::plain(seen.cell(row))?)
            };
            let counts_days = self.hindsight
                && start(0).is_some_and(|first| {
                    (0..self.rows).all(|row| start(row).is_none_or(|it| (it - first).abs() < 0.002))
                        && seen.steps().rises >= RUN
                        && !seen
                            .filled()
                            .all(|it| cell::plain(it).is_none_or(|it| it.fract() == 0.0))
                        && heading::may_be_anything(&column.name)
                });
            if is_near
                || counts_days
                || is_part && seen.filled().all(|it| cell::plain(it).is_some())
            {
                self.columns[seen.at].role = Role::OtherTime;
            }
        }
    }

    /// Tells of a column that is named as a time and left out, if the rows have no time or only a
    /// date, and of numbers that were taken for dates on little proof.
    fn doubt_time(&mut self, cx: &mut Context) {
        const UNKNOWN: &str = "is in no known form of a time, and is left out; give --time-format";
        let guesses = cx.options.time_column.is_empty();
        let is_date = |it: &Seen| Written::parse(it.first).is_some_and(|it| it.second.is_none());
        let times = self.with_role(&[Role::Time, Role::TimeOfDay, Role::Part(0)]);
        let lacking = times.iter().all(|it| is_date(it));
        for seen in self.open().filter(|_| guesses) {
            let (column, text) = (&self.columns[seen.at], seen.first);
            let digits = text.bytes().filter(u8::is_ascii_digit).count();
            let whole_digits = text.bytes().take_while(u8::is_ascii_digit).count();
            let is_weak = |clock: &Clock| clock.doubts(seen.filled());
            let is_bare = times.is_empty() && heading::is_bare_time(column.key());
            let advice = match column.role {
                Role::Time if column.clock.as_deref().is_some_and(is_weak) => {
                    "is read as a spreadsheet's count of days; if it is none, give --time-column none"
                }
                Role::Text if lacking && digits >= 3 && heading::may_be_time(column.key()) => {
                    UNKNOWN
                }
                Role::OtherTime
                    if times.is_empty()
                        && self.is_early(seen)
                        && time::is_moment(text)
                        && Clock::can_place(text, cx) =>
                {
                    UNKNOWN
                }
                Role::Counter if is_bare && whole_digits >= 5 => {
                    "is taken for an elapsed time, and is left out; if it is a date, give \
                     --time-column, with --time-format or --time-unit"
                }
                _ => continue,
            };
            let (text, name) = (quote(text), quote(&column.name));
            self.found.doubts.push(format!("{text} in {name} {advice}"));
        }
    }
}
