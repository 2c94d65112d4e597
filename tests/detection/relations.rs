//! Series judged together.

use stepwatch::Outcome;
use stepwatch::relations::{Basis, Departure, Relations, Settings, Stage};

use crate::mostly;
use crate::noise::{Random, autoregressive, cycle, gaussian, seeded};

/// The row at which faults begin.
const FAULT: usize = 4000;

const LOAD: usize = 0;
const BEARING: usize = 2;
const TWINS: [usize; 2] = [3, 4];

type Table = Vec<Vec<f64>>;

/// A daily cycle and a wander about 60.
fn demand(random: &mut Random, rows: usize) -> Vec<f64> {
    let parts = cycle(rows, 288.0, 0.0)
        .into_iter()
        .zip(autoregressive(random, rows, 0.99));
    parts
        .map(|(daily, wander)| 60.0 + 3.0 * daily + 8.0 * wander)
        .collect()
}

fn noisy(random: &mut Random, values: &[f64], scale: f64, sigma: f64) -> Vec<f64> {
    let noise = gaussian(random, values.len());
    (values.iter().zip(noise))
        .map(|(value, noise)| scale * value + sigma * noise)
        .collect()
}

/// Load, current, a bearing and twin sensors that lag the load, and an unrelated series.
fn pump(random: &mut Random, rows: usize) -> Table {
    let load = demand(random, rows);
    let lagged = |keep: f64| {
        let follow = |heat: &mut f64, load: &f64| {
            *heat = keep * *heat + (1.0 - keep) * load;
            Some(*heat + 50.0)
        };
        Vec::from_iter(load.iter().scan(load[0], follow))
    };
    vec![
        load.clone(),
        noisy(random, &load, 0.4, 0.3),
        noisy(random, &lagged(0.85), 0.4, 0.25),
        noisy(random, &lagged(0.97), 0.6, 0.2),
        noisy(random, &lagged(0.97), 0.6, 0.2),
        autoregressive(random, rows, 0.9),
    ]
}

/// Twelve hosts of different sizes under one load.
fn fleet(random: &mut Random, load: &[f64]) -> Table {
    let host = |number| noisy(random, load, 1.0 + f64::from(number) / 4.0, 1.0);
    (0..12).map(host).collect()
}

/// Adds `fault` of the rows since [`FAULT`].
fn add(column: &mut [f64], fault: impl Fn(f64) -> f64) {
    (column[FAULT..].iter_mut().zip(0..)).for_each(|(value, since)| *value += fault(since.into()));
}

fn set_of(basis: Basis, members: usize) -> Relations {
    let (mut set, mut settings) = (Relations::new(basis), Settings::default());
    settings.group_size = members as u32;
    (0..members).for_each(|member| set.insert(member, settings));
    set
}

/// Feeds the `(member, row)` cells of a table, with a minute from row to row.
fn feed(
    set: &mut Relations,
    table: &Table,
    cells: impl Iterator<Item = (usize, usize)>,
) -> Vec<Departure> {
    let mut departures = Vec::new();
    for (member, row) in cells {
        let time = Some(60 * row as i64);
        set.push(
            member,
            table[member][row],
            time,
            row as u64,
            &mut departures,
        );
    }
    departures
}

fn cells(table: &Table) -> impl Iterator<Item = (usize, usize)> + use<> {
    let members = table.len();
    (0..table[0].len()).flat_map(move |row| (0..members).map(move |member| (member, row)))
}

fn judge(basis: Basis, table: &Table) -> Vec<Departure> {
    feed(&mut set_of(basis, table.len()), table, cells(table))
}

/// The members that are blamed from [`FAULT`] on, each with its delay.
fn blamed(departures: &[Departure]) -> Vec<(usize, u64)> {
    let alerts = departures
        .iter()
        .filter(|it| it.stage == Stage::Began && !it.is_echo);
    let delay = |it: &Departure| Some((it.member, it.detected_index.checked_sub(FAULT as u64)?));
    alerts.filter_map(delay).collect()
}

fn outcomes(departures: &[Departure], member: usize) -> Vec<Outcome> {
    let outcome = |it: &Departure| match it.stage {
        Stage::Ended(outcome) if it.member == member => Some(outcome),
        _ => None,
    };
    departures.iter().filter_map(outcome).collect()
}

#[test]
fn healthy_and_unrelated_series_are_left_alone() {
    mostly("a pump", |random| {
        judge(Basis::Group, &pump(random, 6000)).is_empty()
    });
    mostly("wanderers", |random| {
        let table = Vec::from_iter((0..6).map(|_| autoregressive(random, 3000, 0.995)));
        judge(Basis::Group, &table).is_empty()
    });
}

#[test]
fn a_bearing_that_is_hot_for_its_load_is_blamed_and_measured() {
    mostly("a hot bearing", |random| {
        let mut table = pump(random, FAULT + 100);
        add(&mut table[BEARING], |_| 4.0);
        let found = judge(Basis::Group, &table);
        let last = found.iter().rfind(|it| it.member == BEARING);
        matches!(blamed(&found)[..], [(BEARING, ..=12)])
            && last.is_some_and(|it| (it.seen - it.expected - 4.0).abs() < 0.7)
            && last.is_some_and(|it| it.index.abs_diff(FAULT as u64) <= 3)
    });
}

#[test]
fn twins_that_part_slowly_are_told_before_it_is_learned() {
    mostly("twins", |random| {
        let mut table = pump(random, FAULT + 2000);
        add(&mut table[TWINS[1]], |since| 1.5 * since / 2000.0);
        let found = blamed(&judge(Basis::Group, &table));
        !found.is_empty() && found.iter().all(|(member, _)| TWINS.contains(member))
    });
}

#[test]
fn a_host_that_leaves_its_peers_is_told_and_a_load_that_all_follow_is_not() {
    mostly("one drifts", |random| {
        let load = demand(random, FAULT + 300);
        let mut table = fleet(random, &load);
        add(&mut table[7], |since| since / 30.0);
        matches!(blamed(&judge(Basis::Peers, &table))[..], [(7, _)])
    });
    mostly("traffic doubles", |random| {
        let mut load = demand(random, FAULT + 300);
        load[FAULT..FAULT + 100]
            .iter_mut()
            .for_each(|it| *it *= 2.0);
        blamed(&judge(Basis::Peers, &fleet(random, &load))).is_empty()
    });
}

#[test]
fn an_alert_reverts_or_settles_and_a_late_repair_is_no_new_one() {
    for (rows, expected) in [
        (40.0, &[Outcome::Reverted][..]),
        (f64::MAX, &[Outcome::Settled]),
        (1000.0, &[Outcome::Settled, Outcome::Reverted]),
    ] {
        mostly(&format!("a fault of {rows:e} rows"), |random| {
            let mut table = pump(random, FAULT + 1500);
            add(
                &mut table[BEARING],
                |since| if since < rows { 5.0 } else { 0.0 },
            );
            let found = judge(Basis::Group, &table);
            blamed(&found).len() == 1 && outcomes(&found, BEARING) == expected
        });
    }
}

#[test]
fn a_slow_repair_is_no_new_alert_either() {
    let mut table = pump(&mut seeded(4), FAULT + 2000);
    add(&mut table[BEARING], |since| {
        5.0 * (2.5 - since / 600.0).clamp(0.0, 1.0)
    });
    let found = judge(Basis::Group, &table);
    assert_eq!(blamed(&found).len(), 1, "{found:?}");
    assert_eq!(
        outcomes(&found, BEARING),
        [Outcome::Settled, Outcome::Reverted]
    );
}

#[test]
fn relatives_that_are_missing_or_wild_for_a_moment_cause_no_alert() {
    mostly("a missing load", |random| {
        let mut table = pump(random, FAULT + 1500);
        table[LOAD][FAULT + 700] = 4_294_967_295.0;
        let is_there = |&(member, row): &(usize, usize)| {
            member != LOAD || !(FAULT..FAULT + 500).contains(&row) && row % 97 != 0
        };
        let present = cells(&table).filter(is_there);
        blamed(&feed(
            &mut set_of(Basis::Group, table.len()),
            &table,
            present,
        ))
        .is_empty()
    });
    mostly("the largest hosts leave", |random| {
        let load = demand(random, FAULT + 500);
        let mut table = fleet(random, &load);
        (table[7..].iter_mut()).for_each(|host| host[FAULT..].fill(f64::NAN));
        blamed(&judge(Basis::Peers, &table)).is_empty()
    });
}

#[test]
fn a_late_relative_gives_the_same_alert_and_a_slow_one_serves_too() {
    let mut table = pump(&mut seeded(1), FAULT + 100);
    add(&mut table[BEARING], |_| 5.0);
    let late = cells(&table).filter_map(|(member, row)| match member {
        LOAD => Some((member, row.checked_sub(5)?)),
        _ => Some((member, row)),
    });
    let slow = cells(&table).filter(|&(member, row)| member > 1 || row % 3 == 0);
    for found in [
        feed(&mut set_of(Basis::Group, 6), &table, late),
        feed(&mut set_of(Basis::Group, 6), &table, slow),
    ] {
        assert!(
            matches!(blamed(&found)[..], [(BEARING, ..=24)]),
            "{found:?}"
        );
    }
}

#[test]
fn units_a_wrong_time_and_no_times_make_no_difference() {
    let mut table = pump(&mut seeded(2), FAULT + 100);
    add(&mut table[BEARING], |_| 5.0);
    table[BEARING][0] = 1e-17;
    let times: [fn(usize) -> Option<i64>; 3] = [
        |_| None,
        |row| {
            Some(if row == 2000 {
                i64::MAX
            } else {
                60 * row as i64
            })
        },
        |row| Some(60 * (row as i64 % 3000) - 1000),
    ];
    for (time, units) in times
        .into_iter()
        .zip([[1e50, 1e-100], [1.0; 2], [1e-3, 1e9]])
    {
        let (mut set, mut found) = (set_of(Basis::Group, 6), Vec::new());
        for (member, row) in cells(&table) {
            let value = table[member][row] * units[member % 2];
            set.push(member, value, time(row), row as u64, &mut found);
        }
        assert!(
            matches!(blamed(&found)[..], [(BEARING, ..=12)]),
            "{found:?}"
        );
    }
}

#[test]
fn a_set_says_what_it_has_chosen_and_goes_on_from_its_serialised_form() {
    let mut table = pump(&mut seeded(3), FAULT + 400);
    add(&mut table[BEARING], |_| 5.0);
    let (mut set, split) = (set_of(Basis::Group, 6), 6 * (FAULT - 50) + 3);
    let mut found = feed(&mut set, &table, cells(&table).take(split));

    let bearing = set.relation(BEARING).unwrap();
    assert!(bearing.is_used && bearing.explains > 0.95 && bearing.error < 0.5);
    assert!(bearing.relatives[0].member <= 1 && bearing.relatives[0].is_lagged);
    assert!(bearing.points.len() > 50 && bearing.points.is_sorted_by_key(|it| it.index));
    for point in bearing.points {
        let rows = &table[BEARING][point.index as usize - 7..=point.index as usize];
        assert!((point.value - rows.iter().sum::<f64>() / 8.0).abs() < 1e-3);
        assert!((point.value - point.expected).abs() < 1.0);
        assert_eq!(point.time, Some(60 * point.index as i64));
    }
    assert!(set.relation(5).is_none_or(|it| !it.is_used));

    let mut set = postcard::from_bytes(&postcard::to_stdvec(&set).unwrap()).unwrap();
    found.extend(feed(&mut set, &table, cells(&table).skip(split)));
    assert!(!found.is_empty() && found == judge(Basis::Group, &table));
}
