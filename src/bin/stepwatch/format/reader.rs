//! The reader of one format, whichever it is.

use serde::{Deserialize, Serialize};

use super::context::{Context, Fault};
use super::json::Json;
use super::prefix::Prefixed;
use super::protocol::influx::Influx;
use super::protocol::named::Named;
use super::protocol::senml::Senml;
use super::record::Records;
use super::record::keyed::Keyed;
use super::report::Report;
use super::sniff::{Form, Layout};
use super::table::{Table, header};
use super::{Description, Error, Format, pairs};

#[derive(Clone, Serialize, Deserialize)]
pub enum Reader {
    Table(Box<Table>),
    Json(Box<Json>),
    Pairs(Box<Keyed>),
    Influx(Influx),
    Named(Box<Named>),
    Prefixed(Box<Prefixed>),
    Report(Box<Report>),
    Senml(Senml),
}

impl Reader {
    pub fn new(layout: &Layout, lines: &[&str], cx: &Context) -> Result<Self, Error> {
        Ok(match &layout.form {
            Form::Table(shape) => {
                let names = layout.header.as_ref().map(|(_, names)| names.clone());
                let mut table = Table::new(lines[layout.typical], shape, names, cx)?;
                table
                    .records
                    .declare_identities(&header::grouping(&lines[..layout.start], shape));
                Self::Table(Box::new(table))
            }
            Form::Other(Format::Json) => Self::Json(Box::default()),
            Form::Other(Format::KeyValue) => Self::Pairs(Box::default()),
            Form::Other(Format::Influx) => Self::Influx(Influx::default()),
            Form::Other(Format::Prometheus) => Self::Named(Box::new(Named::prometheus())),
            Form::Other(Format::Graphite | Format::Csv) => Self::Prefixed(Box::default()),
            Form::Other(Format::Senml) => Self::Senml(Senml::default()),
            Form::Report => Self::Report(Box::new(Report::new(&lines[..layout.start]))),
        })
    }

    #[inline]
    pub fn line(&mut self, line: &str, cx: &mut Context) -> Result<(), Fault> {
        match self {
            Self::Table(table) => table.line(line, cx),
            Self::Json(json) => json.line(line, cx),
            Self::Pairs(keyed) => pairs::line(keyed, line, cx),
            Self::Influx(influx) => influx.line(line, cx),
            Self::Named(named) => named.line(line, cx),
            Self::Prefixed(prefixed) => prefixed.line(line, cx),
            Self::Report(report) => report.line(line, cx),
            Self::Senml(senml) => senml.line(line, cx),
        }
    }

    /// The records of a reader that has guesses to settle.
    pub fn records_mut(&mut self) -> Option<&mut Records> {
        match self {
            Self::Table(table) => Some(&mut table.records),
            Self::Json(json) => Some(&mut json.keyed.records),
            Self::Pairs(keyed) => Some(&mut keyed.records),
            _ => None,
        }
    }

    /// Prepares to read the same lines again, keeping what they showed.
    pub fn rewind(&mut self) {
        if let Self::Table(table) = self {
            table.empty_rows = 0;
        }
        self.records_mut().into_iter().for_each(Records::rewind);
    }

    pub fn describe(&self, cx: &Context) -> Description {
        let mut description = Description::default();
        let (format, records) = match self {
            Self::Table(table) => {
                description.format = table.describe();
                ("", Some(&table.records))
            }
            Self::Json(json) => {
                description.notes.extend(json.note());
                ("JSON records", Some(&json.keyed.records))
            }
            Self::Report(report) => {
                description.time = report.describe_time(cx);
                ("tables under repeated headers, as a tool prints them", None)
            }
            Self::Prefixed(prefixed) => (prefixed.describe(), None),
            Self::Senml(_) => ("SenML", None),
            Self::Pairs(keyed) => ("key=value lines", Some(&keyed.records)),
            Self::Influx(_) => ("InfluxDB line protocol", None),
            Self::Named(_) => ("lines of 'name value [time]'", None),
        };
        description.format += format;
        records.inspect(|it| it.describe(&mut description, cx));
        description
    }
}
