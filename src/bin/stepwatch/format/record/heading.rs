//! What the name of a column or field says about it.

use serde::{Deserialize, Serialize};

use crate::format::cell::{is_whole, unit};

const TIME: &str = "time timestamp timestamps datetime date ts epoch unix unixtime utc gmt tstamp \
    dt ds when created received recorded measured observed updated changed seen zeit zeitstempel \
    zeitpunkt uhrzeit datum fecha hora heure horodatage tid tijd dato ora yyyymmdd yymmdd hhmm hhmmss";
/// Words that may stand beside a word for time without changing its meaning.
const BESIDE_TIME: &str = "stamp at last local iso s sec secs seconds ms millis us ns nano of day \
    and reading sample measurement event log elapsed relative";
/// Words that may mark a column of times beside any other word, as in `captured_at`.
const LOOSELY_TIME: &str = "t x at on start begin from end stop stamp clock logged sent captured";
/// Words for a time that is not the record's own.
const OTHER_TIME: &str = "boot up next since expires expiry sunrise sunset minute build";
/// Words for an amount, which may be as large as a count since 1970, and rise as one does.
const AMOUNT: &str = "bytes byte octets bits packets used free size mem memory disk total sum count \
    counter cumulative energy wh kwh rx tx in out read written hz freq frequency cycles pulses id \
    value position offset";
const COUNTER: &str = "no nr num number index idx row record rec recno seq seqno sequence sample \
    scan frame iteration iter step tick ticks millis micros elapsed uptime entry table unnamed \
    rownames";
const BESIDE_COUNTER: &str = "id icmp packet line s ms 0";
/// The parts of a time that is spread over columns. The second `mm` of a table is its minute.
const PARTS: [&str; 6] = [
    "year yr yy yyyy jahr",
    "month mon mo mm monat",
    "day dy dd",
    "hour hr hh stunde",
    "minute min mn mi",
    "second sec ss",
];
/// Words for what took a reading, whose values may be numbers.
const NUMBERED: &str = "id uid uuid eui deveui serial sn mac addr address channel station node \
    device site";
/// Things that get a new identifier in every record.
const OCCASION: &str =
    "event message msg request req reading log trace span transaction observation";
/// What ran or was built to take a reading, which says nothing of what was measured.
const RUNNER: &str = "thread commit hash sha revision";
const IDENTITY: &str = "name model sensor host hostname instance job room location place zone \
    region city country area building floor machine asset probe meter tag topic series entity \
    source interface disk service server logger plant";
/// Words for text that changes while the source stays the same.
const REMARK: &str = "status state flag flags quality qc qualifier comment comments note notes \
    remark remarks message msg text description summary event error warning level mode result unit \
    units condition conditions weather direction dir weekday day week month season label class \
    action change trigger";
/// Words for text that may say what was measured, for text that only says how things stand,
/// and for text that may do either.
const DESCRIPTION: &str = "description desc label item title legend caption text unit units";
const STATE: &str = "wind compass trend alarm validity valid qual approval grade version firmware \
    build release";
const FREE_TEXT: &str = "comment comments note notes remark remarks message msg summary class";
/// Objects that describe a device's connection, which changes while the device stays the same.
const LINK: &str = "wifi wlan sta eth ethernet network net link";
/// Words for one of several like things, which is told by a small number.
const ONE_OF: &str = "index idx gpu core ch chan unit port slave dev bay slot rack string cell \
    inverter pump motor fan tank line";
const VALUE: &str = "value val v reading state measurement result wert messwert valor valeur";
/// Words for the column that says what was measured, the most telling first.
const MEASURE: &str = "field metric parameter param variable measure quantity series entity \
    measurement name n key type sensor tag signal topic";

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Hint {
    /// The name means "time" and nothing else.
    Time,
    /// A year (0) to a second (5).
    Part(usize),
    Counter,
    /// `id` alone, which numbers either the rows or the devices.
    Id,
    Identity {
        numbered: bool,
    },
    Remark,
    #[default]
    Nothing,
    /// It identifies one part of a device, so it labels only the fields beside it.
    Component,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Heading {
    pub hint: Hint,
    /// The name says "the value" rather than what was measured.
    pub is_value: bool,
    /// How well the column would name series; lower is better.
    pub naming_rank: Option<usize>,
}

fn position(list: &str, word: &str) -> Option<usize> {
    list.split_ascii_whitespace()
        .position(|entry| entry == word)
}

/// Whether `word` is in a list that has spaces between its entries.
pub fn among(list: &str, word: &str) -> bool {
    position(list, word).is_some()
}

/// The words of a name in lower case, up to its unit or other addition.
fn words(name: &str) -> Vec<String> {
    let name = name.split(['(', '[', ',']).next().unwrap_or_default();
    let mut spaced = String::new();
    let mut previous = ' ';
    for c in name.chars() {
        if c.is_uppercase() && previous.is_lowercase() {
            spaced.push(' ');
        }
        spaced.push(if c.is_alphanumeric() { c } else { ' ' });
        previous = c;
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

impl Heading {
    /// For a field of a nested record, `name` is its own key and `parent` the key above.
    pub fn new(name: &str, parent: Option<&str>) -> Self {
        let words = words(name);
        let only = match words.as_slice() {
            [word] => word.as_str(),
            _ => "",
        };
        let last = words.last().map_or("", String::as_str);
        let made_of = |core: &str, beside: &str| {
            words.iter().any(|word| among(core, word))
                && words.iter().all(|word| {
                    among(core, word) || among(beside, word) || core == TIME && is_whole(word)
                })
        };
        let hint = if parent.is_some_and(|parent| among("tags labels", parent)) {
            Hint::Identity { numbered: true }
        } else if parent.is_some_and(|parent| among(LINK, &parent.to_lowercase()))
            && !among("id name", only)
        {
            Hint::Remark
        } else if made_of(TIME, BESIDE_TIME) {
            Hint::Time
        } else if let Some(part) = PARTS.iter().position(|names| among(names, only)) {
            Hint::Part(part)
        } else if made_of(COUNTER, BESIDE_COUNTER)
            || made_of(RUNNER, "name id git short")
            || matches!(name, "#" | "№")
            || name.starts_with("X_Value")
        {
            Hint::Counter
        } else if only == "id" && parent.is_none() {
            Hint::Id
        } else if words.len() == 2 && among(OCCASION, &words[0]) && among("id uuid", last) {
            Hint::Counter
        } else if among(NUMBERED, last)
            || last
                .strip_suffix("id")
                .is_some_and(|it| is_source(it) || it == "item")
            || words.len() == 2 && is_source(&words[0]) && among("no nr num number code", last)
        {
            Hint::Identity { numbered: true }
        } else if words.iter().any(|word| among(REMARK, word)) {
            Hint::Remark
        } else if among(IDENTITY, last) {
            Hint::Identity { numbered: false }
        } else {
            Hint::Nothing
        };
        let measures = words.iter().filter_map(|word| position(MEASURE, word));
        Self {
            hint,
            is_value: among(VALUE, only),
            naming_rank: measures.min().filter(|_| hint != Hint::Remark),
        }
    }

    /// Whether the name is one that headers have and data does not.
    pub fn is_telling(&self) -> bool {
        self.is_value || self.hint != Hint::Nothing
    }
}

/// Whether a column so named is the time, should it hold counts since 1970 that keep rising.
pub fn may_be_time(name: &str) -> bool {
    let words = words(name);
    let marks = |word: &String| {
        among(TIME, word)
            || among(LOOSELY_TIME, word)
            || word.contains("time")
            || word.contains("zeit")
    };
    words.iter().any(marks) && !words.iter().any(|word| among(OTHER_TIME, word))
}

/// Whether nothing in a name says what a column holds, so that only its cells can.
pub fn may_be_anything(name: &str) -> bool {
    let says =
        |word: &String| among(AMOUNT, word) || among(OTHER_TIME, word) || word.contains("byte");
    let words = words(name);
    !name.contains(|c: char| c.is_ascii_digit() || c == '(' || c == '[') && !words.iter().any(says)
}

/// Whether a name says "time" and gives no unit, so that its numbers could be dates.
pub fn is_bare_time(name: &str) -> bool {
    let is_unit = |word: &str| unit::is_known(word) || among("elapsed relative millis", word);
    Heading::new(name, None).hint == Hint::Time
        && !name
            .to_lowercase()
            .split(|c: char| !c.is_alphabetic())
            .any(is_unit)
}

/// Whether numbers under this name are a part of the row's time, which it `follows` or not.
pub fn is_part_of_time(name: &str, follows: bool) -> bool {
    let name = words(name).concat();
    among(
        "month day hour minute doy dayofyear jday julianday juliandate mjd decimalyear decimaldate",
        &name,
    ) || follows && among("ns nanos nsec usec", &name)
}

/// Whether two columns of times are named after one pattern, as `Level Time` and `Flow Time` are.
pub fn are_alike(one: &str, other: &str) -> bool {
    let [one, other] = [one, other].map(|it| words(&it.replace(|c: char| c.is_ascii_digit(), " ")));
    one.len() == other.len() && one.iter().any(|word| other.contains(word))
        || one
            .last()
            .is_some_and(|last| one.len().min(other.len()) > 1 && other.last() == Some(last))
}

/// Whether `name` is about the column called `of`, as `Wind source` is about `Wind (m/s)`.
pub fn qualifies(name: &str, of: &str) -> bool {
    let name = words(name);
    name.len() > 1 && words(of).first() == name.first()
}

pub fn describes(name: &str) -> bool {
    (words(name).iter()).any(|word| among(DESCRIPTION, word) || among(MEASURE, word))
}

pub fn is_state(name: &str) -> bool {
    let is_state = |word: &String| among(STATE, word) || among(REMARK, word);
    words(name)
        .last()
        .is_some_and(|last| is_state(last) && !among(DESCRIPTION, last) && !among(FREE_TEXT, last))
}

/// Whether a column so named holds the zone of the times.
pub fn is_zone(name: &str) -> bool {
    let name = words(name).concat();
    name.starts_with("tz")
        || name.ends_with("tz") && name.len() < 9 && !name.ends_with("hertz")
        || among(
            "timezone zeitzone utcoffset gmtoffset timezoneoffset",
            &name,
        )
}

/// Whether a column so named may number like things, such as the `gpu` of each row.
pub fn may_number_things(name: &str) -> bool {
    let words = words(name);
    let is_thing = |word: &String| among(ONE_OF, word) || is_source(word);
    let is_beside = |word: &String| among("no nr num number", word);
    words.iter().any(is_thing) && words.iter().all(|word| is_thing(word) || is_beside(word))
}

fn is_source(word: &str) -> bool {
    word != "id" && (among(NUMBERED, word) || among(IDENTITY, word))
}
