//! Gathers the attributes of a build from its indexes, its inputs and whatever is given beside them.

use std::path::Path;

use rustc_hash::FxHashMap;

use super::draft::DraftWriter;
use super::keys::{KeyList, OwnedKeys};
use super::matching::GivenTable;
use super::typing::Typing;
use crate::attribute::{Cell, MAX_ATTRIBUTES, check_name, split_type};
use crate::builder::resources::{Resources, Table};
use crate::common::text::{quote, quote_all};
use crate::file::OpenFile;
use crate::filter::column::loss_of_attributes;
use crate::source::Fields;
use crate::{Attribute, Error, Index, Monitor, Place, Result, Value};

/// Long loops look this often whether they are cancelled.
const CHECKED_ROWS: usize = 1 << 16;

#[derive(Default)]
pub(super) struct Gathered {
    pub(super) name: String,
    typing: Typing,
    /// Whether the user named it, so that an input must have it.
    is_required: bool,
    /// Whether the values are given beside the inputs, in place of their own.
    is_given: bool,
    /// Whether they are given in a table, and not from memory.
    pub(super) is_in_table: bool,
    /// Whether the input that is being read has it.
    is_found: bool,
}

pub(crate) struct Intake<'a> {
    pub(super) draft: DraftWriter<'a>,
    pub(super) monitor: &'a Monitor,
    pub(super) columns: Vec<Gathered>,
    places: FxHashMap<String, usize>,
    pub(super) first_added_id: u64,
    /// The attributes that are not taken from any index, and how many others the updated one has.
    dropped: Vec<String>,
    inherited: usize,
    /// The ids of the updated index, if given values are for its rows because none are added.
    pub(super) attached_ids: Option<Vec<u64>>,
    /// The keys of those rows, or else their ids, if a table is to be matched to them.
    pub(super) attached_keys: Option<(OwnedKeys, bool)>,
    /// How many rows each column from memory has, and its name.
    given_rows: Vec<(u64, String)>,
    pub(super) table: Option<GivenTable>,
    pub(super) resources: Resources<'a>,
}

fn refusal(path: Option<&Path>, row: Option<u64>, name: &str, reason: &str) -> Error {
    let reason = format!("the attribute {} {reason}", quote(name));
    match (path, row) {
        (Some(path), _) => Error::Input { path: path.into(), place: row.map(Place::Row), reason },
        (None, Some(row)) => Error::invalid(format!("row {row}: {reason}")),
        (None, None) => Error::invalid(reason),
    }
}

impl<'a> Intake<'a> {
    /// `requests` are the names that the user gave, perhaps with types. Only `may_convert` lets
    /// those change what `old` has.
    pub fn new(
        old: Option<&Index>,
        (requests, dropped): (&[String], &[String]),
        may_convert: bool,
        resources: Resources<'a>,
    ) -> Result<Intake<'a>> {
        let mut intake = Intake {
            draft: DraftWriter::new(
                Resources { allowance: resources.allowance / 2, ..resources }.spool(0),
            ),
            monitor: resources.monitor,
            columns: Vec::new(),
            places: FxHashMap::default(),
            first_added_id: old.map_or(0, Index::next_id),
            dropped: dropped.to_vec(),
            inherited: 0,
            attached_ids: None,
            attached_keys: None,
            given_rows: Vec::new(),
            table: None,
            resources,
        };
        let mut inherited = old.map(Index::attributes).unwrap_or_default();
        inherited.retain(|it| !dropped.contains(&it.name));
        intake.inherited = inherited.len();
        for Attribute { name, holds } in &inherited {
            let at = intake.place(name)?;
            intake.columns[at]
                .typing
                .inherit(*holds)
                .map_err(|why| refusal(None, None, name, &why))?;
        }
        for (name, asked) in requests.iter().map(|request| split_type(request)) {
            let at = intake.place(name)?;
            if let (Some(Attribute { holds, .. }), Some(asked)) = (inherited.get(at), asked)
                && !may_convert
                && holds.unite(asked) != Some(asked)
            {
                let reason = format!("holds {}, and a patch cannot change that", holds.plural());
                return Err(refusal(None, None, name, &reason));
            }
            intake.columns[at].is_required = true;
            intake.columns[at].typing.asked = asked;
        }
        Ok(intake)
    }

    fn place(&mut self, name: &str) -> Result<usize> {
        if let Some(&at) = self.places.get(name) {
            return Ok(at);
        }
        check_name(name)?;
        if self.columns.len() == MAX_ATTRIBUTES {
            let limit = MAX_ATTRIBUTES as u64;
            return Err(Error::Limit { what: "attributes", needed: limit + 1, limit });
        }
        self.places.insert(name.into(), self.columns.len());
        self.columns.push(Gathered { name: name.into(), ..Gathered::default() });
        Ok(self.columns.len() - 1)
    }

    /// `path` and `row` are where the cell is from.
    fn push(
        &mut self,
        at: usize,
        id: u64,
        cell: Cell,
        path: Option<&Path>,
        row: u64,
    ) -> Result<()> {
        let Gathered { name, typing, .. } = &mut self.columns[at];
        let cell = typing.admit(cell).map_err(|why| refusal(path, Some(row), name, &why))?;
        // An id beyond the limit fails the build, as do too many given rows.
        self.draft.push(at, id as u32, &cell)
    }

    /// Makes the given values those of the rows of `old`.
    pub fn attach_to(&mut self, old: &Index) -> Result<()> {
        old.by_serial().ids().map(|ids| self.attached_ids = Some(ids))
    }

    pub(super) fn push_given(
        &mut self,
        at: usize,
        row: u64,
        cell: Cell,
        path: Option<&Path>,
    ) -> Result<()> {
        // A row beyond the attached ones may still be matched by its key, so it gets an unused id.
        let attached = self.attached_ids.as_deref().unwrap_or_default();
        let unused = || self.first_added_id + row - attached.len() as u64;
        let id = attached.get(row as usize).copied().unwrap_or_else(unused);
        self.push(at, id, cell, path, row)
    }

    pub(super) fn place_given(&mut self, name: &str) -> Result<usize> {
        let at = self.place(name)?;
        let column = &mut self.columns[at];
        if !column.is_given && self.attached_ids.is_some() {
            // No old value stays, so the old type need not.
            column.typing = Typing::asking(column.typing.asked);
        }
        (column.is_given, column.is_required) = (true, false);
        Ok(at)
    }

    pub fn add_given_column(&mut self, name: &str, values: &[Value]) -> Result<()> {
        if self.places.get(name).is_some_and(|&at| self.columns[at].is_given) {
            return Err(refusal(None, None, name, "is given twice"));
        }
        let at = self.place_given(name)?;
        self.given_rows.push((values.len() as u64, name.into()));
        (0..).zip(values).try_for_each(|(row, value)| {
            self.check_now_and_then(row as usize)?;
            self.push_given(at, row, value.borrowed().into(), None)
        })
    }

    /// Takes the attributes of a batch, whose first row has this id and this number in its input.
    pub fn add_fields(&mut self, fields: Fields, id: u64, path: &Path, first: u64) -> Result<()> {
        for (name, cells) in fields.columns {
            let at = self.place(&name)?;
            self.columns[at].is_found = true;
            if !self.columns[at].is_given {
                for (row, cell) in cells {
                    self.push(at, id + row as u64, cell, Some(path), first + row as u64)?;
                }
            }
        }
        Ok(())
    }

    /// Copies the attributes of one file. `id_of` gives the id that a rank gets, unless its row goes.
    pub fn add_file(
        &mut self,
        file: &OpenFile,
        is_added: bool,
        id_of: impl Fn(usize) -> Option<u64>,
    ) -> Result<()> {
        loss_of_attributes([file.view()]).iter().for_each(|loss| self.monitor.warn(loss));
        let (view, path) = (file.sequential_view(), file.storage.path());
        for column in view.columns() {
            if self.dropped.iter().any(|name| name == column.name) {
                continue;
            }
            let at = self.place(column.name)?;
            let gathered = &mut self.columns[at];
            gathered.is_found |= is_added;
            if gathered.is_given && (is_added || self.attached_ids.is_some()) {
                continue;
            }
            gathered
                .typing
                .inherit(column.holds)
                .map_err(|why| refusal(path, None, column.name, &why))?;
            for (rank, id) in (0..view.count).filter_map(|rank| Some((rank, id_of(rank)?))) {
                self.check_now_and_then(rank)?;
                let value =
                    file.blamed(view.node_at_rank(rank).and_then(|node| column.value(node)))?;
                self.push(at, id, value.into(), path, rank as u64)?;
            }
        }
        Ok(())
    }

    fn check_now_and_then(&self, row: usize) -> Result<()> {
        if row.is_multiple_of(CHECKED_ROWS) { self.monitor.check() } else { Ok(()) }
    }

    /// After an input that has added rows. The error is the reason to refuse it.
    pub fn end_input(&mut self) -> Result<(), String> {
        let lacks = |column: &&Gathered| !column.is_found && !column.is_given;
        let (required, inherited): (Vec<_>, Vec<_>) =
            self.columns.iter().filter(lacks).partition(|column| column.is_required);
        let names = |columns: Vec<&Gathered>| quote_all(columns.iter().map(|column| &column.name));
        if !required.is_empty() {
            return Err(format!(
                "no added row has {}, so it cannot be an attribute",
                names(required)
            ));
        }
        if !inherited.is_empty() {
            self.monitor.warn(&format!("some added rows lack {}, and get nulls", names(inherited)));
        }
        self.columns.iter_mut().for_each(|column| column.is_found = false);
        Ok(())
    }

    /// `keys` are those of all rows of the build, of which the added ones are the last.
    pub fn finish<'t>(mut self, next_id: u64, keys: KeyList) -> Result<Table<'t, u8>> {
        let (rows, whose) = match &self.attached_ids {
            Some(ids) => (ids.len() as u64, "rows of the index"),
            None => (next_id - self.first_added_id, "added rows"),
        };
        if let Some((found, name)) = self.given_rows.iter().find(|(found, _)| *found != rows) {
            return Err(refusal(
                None,
                None,
                name,
                &format!("has {found} rows, for {rows} {whose}"),
            ));
        }
        self.place_table(rows as usize, whose, keys)?;
        let settled = self.columns.iter().map(|column| self.settle(column));
        let attributes = settled.collect::<Result<Vec<_>>>()?;
        if !attributes.is_empty() {
            let words = attributes.iter().map(|it| format!("{} ({})", quote(&it.name), it.holds));
            self.monitor.note(&format!("attributes: {}", Vec::from_iter(words).join(", ")));
        }
        self.draft.finish(&attributes)
    }

    fn settle(&self, Gathered { name, typing, .. }: &Gathered) -> Result<Attribute> {
        if let Some(stray) = typing.stray() {
            self.monitor.warn(&format!(
                "the attribute {} holds text, for it has {stray}; write numbers plainly and dates as \
                 2024-02-29, or name it {} if text is meant",
                quote(name),
                quote(&format!("{name}:text"))
            ));
        }
        let holds = typing.settle().map_err(|why| refusal(None, None, name, &why))?;
        Ok(Attribute { name: name.clone(), holds })
    }

    /// Where no input is to supply them: refuses a name that is neither given nor an attribute of `old`.
    pub fn check_supplied(&self, path: Option<&Path>, old: Option<&Index>) -> Result<()> {
        let inherited = old.map_or(0, |_| self.inherited);
        match self.columns.iter().skip(inherited).find(|column| column.is_required) {
            Some(column) => Err(refusal(path, None, &column.name, "is in no row")),
            None => Ok(()),
        }
    }
}
