//! What a user can say about their input. Whatever is left unsaid is detected.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

/// Overrides for the guesses made about an input, and the choice of its series.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    pub format: Option<Format>,
    /// A WHATWG label such as `windows-1251`.
    pub encoding: Option<String>,
    /// The sheet of a workbook, by name or by number from 1.
    pub sheet: Option<String>,
    /// Lines to pass over before looking at anything.
    pub skip_lines: u64,
    pub delimiter: Option<Delimiter>,
    pub decimal: Option<Decimal>,
    /// Whether a table's first line names its columns.
    pub header: Option<bool>,
    /// Names for a table's columns, in place of its header's.
    pub columns: Vec<String>,
    /// The column with the time, or the two with date and time of day; `none` for no time.
    pub time_column: Vec<String>,
    /// A `strptime` pattern.
    pub time_format: Option<String>,
    pub time_unit: Option<TimeUnit>,
    pub date_order: Option<DateOrder>,
    /// The year of the first date, where dates have none.
    pub year: Option<u16>,
    /// The zone of times that have no offset.
    pub timezone: Option<String>,
    /// The column whose text names the series; `none` for no such column.
    pub name_column: Option<String>,
    /// The columns that become labels; `none` for no labels.
    pub label_column: Vec<String>,
    /// Columns that are readings, whatever they look like.
    pub value_column: Vec<String>,
    /// Further markers of a missing reading.
    pub missing: Vec<String>,
    /// Patterns of the series to keep. All are kept if there is none.
    pub series: Vec<String>,
    /// Patterns of the series to leave out.
    pub exclude: Vec<String>,
    /// The readings are history to learn from: their events reach no sink.
    pub learn_only: bool,
    /// Whether to point to `--rate` for a series of a file that only rises.
    #[serde(skip)]
    pub suggest_rate: bool,
    /// The caller puts the readings in order of time, so newest first needs no warning.
    #[serde(skip)]
    pub sorts: bool,
    /// The caller wants the elapsed time of rows that have no time.
    #[serde(skip)]
    pub elapsed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Format {
    /// Delimited text, or one number a line
    #[serde(alias = "table")]
    #[value(alias = "table")]
    Csv,
    /// JSON Lines, or a JSON array of records
    #[serde(alias = "jsonl")]
    #[value(alias = "jsonl")]
    Json,
    /// InfluxDB line protocol
    Influx,
    /// `name value [time]`, with or without Graphite's tags
    Graphite,
    /// The Prometheus text exposition
    Prometheus,
    /// `key=value` or `key: value`
    KeyValue,
    /// SenML in JSON (RFC 8428)
    Senml,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Delimiter {
    #[serde(alias = "\t")]
    #[value(alias = "\t", alias = "\\t")]
    Tab,
    #[serde(alias = ";")]
    #[value(alias = ";")]
    Semicolon,
    #[serde(alias = "|")]
    #[value(alias = "|")]
    Pipe,
    #[serde(alias = ",")]
    #[value(alias = ",")]
    Comma,
    #[serde(alias = " ")]
    #[value(alias = " ")]
    Space,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Decimal {
    #[serde(alias = ".")]
    #[value(alias = ".")]
    Point,
    #[serde(alias = ",")]
    #[value(alias = ",")]
    Comma,
}

/// The order of day, month and year in a date.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

/// The unit of a time given as a count since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum TimeUnit {
    S,
    Ms,
    Us,
    Ns,
}

/// The word for a choice, as a flag takes it.
pub fn word_for(choice: impl std::fmt::Debug) -> String {
    format!("{choice:?}").to_lowercase()
}

impl TimeUnit {
    pub fn nanoseconds(self) -> i64 {
        match self {
            Self::S => 1_000_000_000,
            Self::Ms => 1_000_000,
            Self::Us => 1_000,
            Self::Ns => 1,
        }
    }
}
