//! What a plan leaves in its folder for the later steps: the rows, and what the design is
//! made from.

use rayon::prelude::*;
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::bundle::{Bundle, BundleWriter, stale};
use crate::builder::decide::{Design, PointEncoder, Settings};
use crate::builder::ingest::{Dataset, InputBlock};
use crate::builder::resources::{Table, WorkDir};
use crate::file::format::{Entry, Header, Recipe};
use crate::tune::Target;
use crate::{Goal, Result, Store};

const TABLES: [&str; 6] = ["rows", "ids", "key-offsets", "key-text", "attributes", "user-ids"];

/// Everything of fixed size that decides what the merged file holds.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Facts {
    header: Header,
    recipe: Recipe,
    recall: f64,
    k: u32,
    goal: u32,
    width: u32,
    step: f32,
    lossless: u32,
    /// The checksum of the tables, the tuning queries and the foreign sections.
    content_crc: u32,
    /// The type of the rows until they are written.
    held_as: u64,
}

/// How the rows were split, and for how much memory.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub(super) struct Split {
    pub partitions: u64,
    pub capacity: u64,
    pub memory: u64,
}

pub(super) struct Manifest {
    facts: Facts,
    pub split: Split,
    pub design: Design,
    pub queries: Vec<f32>,
    /// Where the rows are, if the folder has no copy of them.
    pub input: Option<InputBlock>,
    foreign: Vec<(Entry, Vec<u8>)>,
}

fn content_crc(dataset: &Dataset, queries: &[f32]) -> u32 {
    let foreign = dataset.foreign.iter().map(|(_, content)| content.as_slice());
    let pieces = dataset
        .tables()
        .into_iter()
        .chain([queries.as_bytes()])
        .chain(foreign)
        .flat_map(|bytes| bytes.chunks(64 << 20));
    let crcs: Vec<u32> = pieces.collect::<Vec<_>>().into_par_iter().map(crc32fast::hash).collect();
    crc32fast::hash(crcs.as_bytes())
}

impl Manifest {
    pub fn new(dataset: &Dataset, design: Design, queries: &[f32], split: Split) -> Manifest {
        let Design { settings, encoder, .. } = &design;
        let (space, target) = (encoder.space, settings.target);
        let facts = Facts {
            header: design.header(dataset),
            recipe: settings.recipe,
            recall: target.recall,
            k: target.k as u32,
            goal: target.goal.number(),
            width: space.width as u32,
            step: encoder.step,
            lossless: encoder.lossless.into(),
            content_crc: content_crc(dataset, queries),
            held_as: dataset.store as u64,
        };
        Manifest {
            facts,
            split,
            design,
            queries: queries.to_vec(),
            input: dataset.input.clone(),
            foreign: dataset.foreign.clone(),
        }
    }

    pub fn rows(&self) -> usize {
        self.facts.header.count as usize
    }

    pub fn is_same_build(&self, other: &Manifest) -> bool {
        self.facts.as_bytes() == other.facts.as_bytes()
    }

    /// Marks the files of this plan, so that those of another are never mixed in.
    pub fn stamp(&self, partition: usize) -> [u64; 3] {
        [crc32fast::hash(self.facts.as_bytes()).into(), self.split.capacity, partition as u64]
    }

    /// The plan file comes last: once it is there, so is the rest.
    pub fn save(&self, dataset: Dataset, work: &WorkDir) -> Result<()> {
        let [rows, ids, key_offsets, key_text, attributes, user_ids] =
            TABLES.map(|name| work.file(name));
        if self.input.is_none() {
            dataset.values.save(&rows)?;
        }
        dataset.ids.save(&ids)?;
        dataset.key_offsets.save(&key_offsets)?;
        dataset.key_text.save(&key_text)?;
        dataset.attributes.save(&attributes)?;
        dataset.user_ids.save(&user_ids)?;
        let mut plan = BundleWriter::create(&work.file("plan"))?;
        plan.array(&self.facts)?;
        plan.array(&self.split)?;
        plan.array(self.design.encoder.origins.as_slice())?;
        plan.array(self.queries.as_slice())?;
        plan.array(self.input.as_ref().map(InputBlock::to_bytes).unwrap_or_default().as_slice())?;
        for (entry, content) in &self.foreign {
            plan.array(entry)?;
            plan.array(content.as_slice())?;
        }
        plan.finish()
    }

    pub fn load(work: &WorkDir) -> Result<Manifest> {
        let plan = Bundle::open(&work.file("plan"))?;
        let facts: Facts = plan.record(0)?;
        let goal = Goal::of_number(facts.goal).ok_or_else(|| stale(&work.file("plan")))?;
        let target =
            Target { goal, k: facts.k as usize, recall: facts.recall, ..Target::default() };
        let space = facts.header.space(Some(facts.width as usize));
        let foreign = (5..plan.arrays())
            .step_by(2)
            .map(|at| Ok((plan.record(at)?, plan.array(at + 1).to_vec())));
        let (metric, store) = (space.metric, facts.header.store());
        let is_compact = facts.header.is_compact();
        let settings = Settings {
            metric,
            store,
            bit_order: facts.header.bit_order(),
            is_compact,
            target,
            recipe: facts.recipe,
        };
        let (origins, lossless) = (plan.array(2).to_vec(), facts.lossless == 1);
        let encoder = PointEncoder { space, origins, step: facts.step, lossless };
        Ok(Manifest {
            facts,
            split: plan.record(1)?,
            design: Design::new(facts.header.count as usize, settings, encoder),
            queries: plan.array(3).to_vec(),
            input: InputBlock::from_bytes(plan.array(4)),
            foreign: foreign.collect::<Result<_>>()?,
        })
    }

    pub fn held_as(&self) -> Store {
        Store::ALL.get(self.facts.held_as as usize).copied().unwrap_or_default()
    }

    /// A new mapping of the rows' values.
    pub fn values(&self, work: &WorkDir) -> Result<Table<'static, u8>> {
        let path = work.file(TABLES[0]);
        let values = self.input.as_ref().map_or_else(|| Table::open(&path), InputBlock::map)?;
        let expected = self.rows() * self.design.encoder.space.dim * self.held_as().size();
        Some(values).filter(|values| values.len() == expected).ok_or_else(|| stale(&path))
    }

    /// Maps the saved rows. Only `thorough` reads them all to check them.
    pub fn dataset(&self, work: &WorkDir, thorough: bool) -> Result<Dataset<'static>> {
        let [rows, ids, key_offsets, key_text, attributes, user_ids] =
            TABLES.map(|name| work.file(name));
        let dataset = Dataset {
            dim: self.design.encoder.space.dim,
            store: self.held_as(),
            coded: 0,
            values: self.values(work)?,
            input: self.input.clone(),
            ids: Table::open(&ids)?,
            next_id: self.facts.header.next_id,
            key_offsets: Table::open(&key_offsets)?,
            key_text: Table::open(&key_text)?,
            attributes: Table::open(&attributes)?,
            user_ids: Table::open(&user_ids)?,
            foreign: self.foreign.clone(),
        };
        let is_whole = dataset.len() == self.rows();
        if !is_whole || thorough && content_crc(&dataset, &self.queries) != self.facts.content_crc {
            return Err(stale(&rows));
        }
        Ok(dataset)
    }
}
