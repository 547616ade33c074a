//! Settles the metric of a build, and what follows from one of bits.

use super::Builder;
use crate::builder::ingest::Source;
use crate::{BitOrder, Codes, Error, Metric, Result, Store};

impl Builder<'_> {
    /// Under a metric of bits, the order in which the rows were packed, and in which booleans are to be. The default is
    /// the one that the inputs have, or else [`BitOrder::Big`].
    pub fn bit_order(self, order: BitOrder) -> Self {
        Self { bit_order: Some(order), ..self }
    }

    /// How files are to be read as bits, if it is known before opening them that they hold some.
    #[cfg(feature = "formats")]
    pub(super) fn packing(&self, old: Option<&crate::Index>) -> Option<BitOrder> {
        let order = self.bit_order.or(old.and_then(|it| it.bit_order())).unwrap_or_default();
        self.metric.or(old.map(|it| it.metric())).is_some_and(Metric::is_of_bits).then_some(order)
    }

    pub(super) fn settle_metric(&self, sources: &[Source]) -> Result<Metric> {
        let metric =
            self.metric.or_else(|| sources.iter().find_map(Source::metric)).unwrap_or_default();
        for (source, named) in sources.iter().filter_map(|source| Some((source, source.metric()?)))
        {
            if self.metric.is_none() && named != metric {
                return Err(source.refusal(format!("its metric is {named}, but another input's is {metric}; choose one with --metric")));
            }
        }
        let origin = match self.metric {
            Some(_) => "as given",
            None if sources.iter().any(|source| source.metric().is_some()) => "as the input says",
            None => "the default",
        };
        self.tuner.monitor.note(&format!("metric: {metric}, {origin}"));
        match self.codes.filter(|&codes| codes != Codes::None && !metric.is_euclidean()) {
            Some(codes) => Err(Error::invalid(format!(
                "under {metric} a search compares the rows themselves, so --codes {codes} does not apply"
            ))),
            None => Ok(metric),
        }
    }

    /// The type of the rows and the order of their bits. `usual` is the type for any other metric.
    pub(super) fn settle_bits(
        &self,
        sources: &[Source],
        metric: Metric,
        usual: Store,
    ) -> Result<(Store, BitOrder)> {
        if !metric.is_of_bits() {
            return match self.bit_order {
                Some(_) => Err(Error::invalid("--bit-order needs the metric hamming or jaccard")),
                None => Ok((usual, BitOrder::default())),
            };
        }
        if let Some(store) = self.store.filter(|&store| store != Store::U8) {
            return Err(Error::invalid(format!(
                "under {metric} the rows are packed bits, so --store {store} does not apply"
            )));
        }
        let order = self
            .bit_order
            .or_else(|| sources.iter().find_map(Source::bit_order))
            .unwrap_or_default();
        match sources.iter().find_map(|it| Some((it, it.bit_order().filter(|&own| own != order)?)))
        {
            Some((source, own)) => Err(source.refusal(format!(
                "its bit order is {own}, but that of the index is {order}; pack all inputs alike"
            ))),
            None => Ok((Store::U8, order)),
        }
    }
}

/// Says what rows of bits are, in an error about a value that is no byte.
pub(super) fn explain(error: Error, metric: Metric) -> Error {
    let Error::NotStorable { path, row, column, value, .. } = &error else { return error };
    let reason = format!(
        "row {row}, column {column}: {value:?} is no byte; {}",
        crate::vector::space::BITS_HINT
    );
    match path {
        _ if !metric.is_of_bits() => error,
        Some(path) => Error::Input { path: path.clone(), place: None, reason },
        None => Error::invalid(reason),
    }
}
