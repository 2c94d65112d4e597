//! The program's state folder under crashes, damage and full disks, and its books of samples.

#![cfg(feature = "service")]

mod accounts;
mod crashes;
mod damage;
mod full_disk;
mod site;
mod stored;
#[path = "../support/mod.rs"]
mod support;
