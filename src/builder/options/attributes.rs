//! The options of a build that concern attributes.

use std::sync::Arc;

use super::Builder;
use crate::attribute::split_type;
use crate::builder::ingest::{Intake, Keys, Source};
use crate::builder::resources::Resources;
use crate::{Error, Index, Result, Value};

#[derive(Clone, Debug, Default)]
pub(super) struct AttributeOptions<'a> {
    /// Names of columns, perhaps with types.
    requests: Vec<String>,
    dropped: Vec<String>,
    given: Vec<(String, Arc<[Value<'a>]>)>,
    #[cfg(feature = "formats")]
    table: Option<std::path::PathBuf>,
    #[cfg(feature = "sql")]
    removals: Vec<crate::Condition>,
}

impl<'a> Builder<'a> {
    pub(super) fn removes_rows(&self) -> bool {
        #[cfg(feature = "sql")]
        if !self.attributes.removals.is_empty() {
            return true;
        }
        !self.removed_ids.is_empty() || !self.removed_keys.is_empty()
    }

    pub(super) fn changes_attributes(&self) -> bool {
        let AttributeOptions { requests, dropped, given, .. } = &self.attributes;
        #[cfg(feature = "formats")]
        if self.attributes.table.is_some() {
            return true;
        }
        !(requests.is_empty() && dropped.is_empty() && given.is_empty())
    }

    /// Removes these attributes from the index that is updated. An update that changes nothing but attributes,
    /// [ids](Self::ids) and metadata copies the graph and the tuning.
    pub fn drop_attributes(mut self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        self.attributes.dropped.extend(names.into_iter().map(Into::into));
        self
    }

    /// Stores these columns of the input files as attributes, or of the [table beside
    /// them](Self::attributes_file). An update also takes the columns that its index has.
    ///
    /// The values decide the type, unless the name ends in `:boolean`, `:integer`, `:float`, `:text`,
    /// `:timestamp`, `:integer[]` or `:text[]`. There may be 1,024 attributes, with names of up to 255 bytes.
    #[cfg(feature = "formats")]
    pub fn attributes(mut self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        self.attributes.requests.extend(names.into_iter().map(Into::into));
        self
    }

    /// Takes the attributes from a table: all its columns, unless [some are named](Self::attributes).
    /// It is matched to the added rows by key if both have keys, and otherwise by position. If an
    /// update adds no rows, the table is for the rows of the index, and its columns replace those of
    /// the same names.
    #[cfg(feature = "formats")]
    pub fn attributes_file(mut self, path: impl Into<std::path::PathBuf>) -> Self {
        self.attributes.table = Some(path.into());
        self
    }

    /// Stores one attribute, with a value for each added row. If an update adds no rows, there is one
    /// for each row of the index, in the order of the ids. The name may end in a type, as `zip:text`.
    pub fn attribute(
        mut self,
        name: impl Into<String>,
        values: impl IntoIterator<Item: Into<Value<'a>>>,
    ) -> Self {
        self.attributes.given.push((name.into(), values.into_iter().map(Into::into).collect()));
        self
    }

    /// Removes the rows of the updated index for which this is true, if there are any.
    #[cfg(feature = "sql")]
    pub fn remove_matching(mut self, condition: crate::Condition) -> Self {
        self.attributes.removals.push(condition);
        self
    }

    /// The ids that the conditions remove.
    #[cfg(feature = "sql")]
    pub(super) fn matched_ids(&self, old: Option<&Index>) -> Result<Vec<u64>> {
        let mut ids = Vec::new();
        for condition in &self.attributes.removals {
            let matched =
                old.ok_or_else(super::removal::nothing_to_remove_from)?.ids_matching(condition)?;
            match matched.len() {
                0 => self.tuner.monitor.warn("no row meets the condition for removal"),
                rows => {
                    self.tuner.monitor.note(&format!("{rows} rows meet the condition for removal"))
                }
            }
            ids.extend(matched);
        }
        Ok(ids)
    }

    /// How to read the files of vectors, with the attributes that they are to supply.
    #[cfg(feature = "formats")]
    pub(super) fn options_for_inputs(&self) -> crate::input::ReadOptions {
        let indexes = self.files().filter(|path| crate::builder::ingest::is_index(path));
        // One that does not open is refused in its turn.
        let indexes = indexes.filter_map(|path| Index::open_with(path, crate::Paging::Random).ok());
        let inherited = indexes.flat_map(|index| index.attributes()).map(|it| it.name);
        let inherited = inherited.filter(|name| !self.attributes.dropped.contains(name));
        let required = self.requested_names().filter(|_| self.attributes.table.is_none());
        let required = required.chain(self.id_column_name().map(String::from));
        self.read_options
            .clone()
            .with_attributes(required, inherited)
            .beside_table(self.attributes.table.is_some())
    }

    #[cfg(feature = "formats")]
    pub(super) fn requested_names(&self) -> impl Iterator<Item = String> {
        self.attributes.requests.iter().map(|request| split_type(request).0.to_owned())
    }

    /// Takes in what is given beside the inputs. `sources` begin with `old`, unless this is a patch.
    /// It also returns the keys of the added rows, and the table, if they come from that.
    pub(super) fn start_attributes<'r>(
        &self,
        old: Option<&Index>,
        sources: &[Source],
        resources: Resources<'r>,
    ) -> Result<(Intake<'r>, Option<(Keys<'static>, &std::path::Path)>)> {
        let AttributeOptions { requests, dropped, given, .. } = &self.attributes;
        for name in dropped {
            let no_update = || {
                Error::invalid(
                    "attributes can be dropped only by an update of an index, and not by a patch",
                )
            };
            old.filter(|_| !self.patch).ok_or_else(no_update)?.attribute_type(name)?;
        }
        let given_names = given.iter().map(|(name, _)| name);
        let requests = Vec::from_iter(requests.iter().chain(given_names).cloned());
        let mut intake = Intake::new(old, (&requests, dropped), !self.patch, resources)?;
        #[cfg(feature = "formats")]
        let table = self.attributes.table.as_deref();
        #[cfg(not(feature = "formats"))]
        let table = None;
        let unextended = old.filter(|_| sources.len() == 1 && !self.patch);
        if let Some(old) = unextended.filter(|_| table.is_some() || !given.is_empty()) {
            intake.attach_to(old)?;
        }
        #[cfg(feature = "formats")]
        let keys = table.map(|path| self.read_table(path, &mut intake, unextended, sources));
        #[cfg(feature = "formats")]
        let keys = keys.transpose()?.flatten().zip(table);
        #[cfg(not(feature = "formats"))]
        let keys = None;
        for (name, values) in given {
            intake.add_given_column(split_type(name).0, values)?;
        }
        if table.is_some() || unextended.is_some() {
            intake.check_supplied(table, unextended.filter(|_| table.is_none()))?;
        }
        Ok((intake, keys))
    }

    /// Reads the table of attributes, which is for the rows of `attached` if none are added. If
    /// `--key-column` names a column of it and the added rows have no keys, it returns those.
    #[cfg(feature = "formats")]
    fn read_table(
        &self,
        path: &std::path::Path,
        intake: &mut Intake,
        attached: Option<&Index>,
        sources: &[Source],
    ) -> Result<Option<Keys<'static>>> {
        use crate::source::{Certainty, KeyColumn};

        let input_key = sources.iter().find_map(Source::key_column);
        let input_name = input_key.as_ref().map(|key| key.name.clone());
        let options = self.read_options.for_attribute_table(self.requested_names(), input_name);
        let audience = self.audience(crate::Store::F32);
        let mut table =
            crate::builder::ingest::pipe_relay::open_attributes(path, options, audience)?;
        let mut key = table.key_column();
        let is_named = key.as_ref().is_some_and(|key| key.certainty == Certainty::Named);
        if let Some(name) = self.read_options.named_key()
            && !is_named
            && !matches!(input_key, Some(KeyColumn { certainty: Certainty::Named, .. }))
        {
            let name = crate::common::text::quote(name);
            let reason = format!("there is no column {name} for the keys, here or in the inputs");
            return Err(Error::Input { path: path.into(), place: None, reason });
        }
        attached.map_or(Ok(()), |old| intake.note_keys_of(old))?;
        let has_keys = self.keys.is_some() || sources.last().is_some_and(Source::has_keys);
        // A column with the name of the rows' own key is a key, whatever it holds.
        if let (Some(key), Some(input)) = (&mut key, &input_key)
            && input.certainty != Certainty::Possible
            && !input.name.is_empty()
            && key.name.eq_ignore_ascii_case(&input.name)
        {
            key.certainty = Certainty::Named;
        }
        let by_key = has_keys && key.as_ref().is_some_and(|it| it.certainty != Certainty::Possible);
        intake.add_given_table(&mut *table, key, path, self.read_options.limit, by_key)?;
        (is_named && !has_keys && attached.is_none()).then(|| intake.keys_of_table()).transpose()
    }
}
