//! A reader of ranges that has only the parts attached to the current call, and notes which others are wanted.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use absindex::RangeReader;

use crate::message::Item;

/// The number of a file, and the start and end of a range in it.
type Place = [u64; 3];

thread_local! {
    static PARTS: RefCell<BTreeMap<Place, Vec<u8>>> = RefCell::default();
    static MISSING: RefCell<Vec<Place>> = RefCell::default();
}

pub struct Attached {
    pub file: u64,
    pub name: String,
}

impl RangeReader for Attached {
    fn read(&self, ranges: &[Range<u64>]) -> io::Result<Vec<Vec<u8>>> {
        let places = ranges.iter().map(|range| [self.file, range.start, range.end]);
        PARTS.with_borrow(|parts| {
            MISSING.with_borrow_mut(|missing| {
                missing.extend(places.clone().filter(|it| !parts.contains_key(it)))
            });
            places
                .map(|it| parts.get(&it).cloned().ok_or(io::ErrorKind::WouldBlock.into()))
                .collect()
        })
    }

    fn name(&self) -> String {
        self.name.clone()
    }
}

/// Runs a job with these parts, each a place and its bytes. Also returns the places that it lacked.
pub fn with_parts<T>(parts: &Item, job: impl FnOnce() -> T) -> (T, Item) {
    let part = |item: &Item| match item.items() {
        [file, start, end, Item::Bytes(bytes)] => {
            Some(([file.whole()?, start.whole()?, end.whole()?], bytes.clone()))
        }
        _ => None,
    };
    PARTS.set(parts.items().iter().filter_map(part).collect());
    let outcome = job();
    PARTS.take();
    (outcome, Vec::from_iter(MISSING.take().into_iter().map(Vec::from)).into())
}
