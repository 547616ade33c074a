//! Asks an index everything, and checks what has to hold whatever its content. The index fuzzer
//! uses it too.

use absindex::{
    Answer, Attribute, AttributeType, Condition, Error, Index, Monitor, Result, SearchOptions,
    Value,
};

/// The damage that the calls ran into.
#[derive(Default)]
struct Findings(Vec<Error>);

impl Findings {
    fn note<T>(&mut self, outcome: Result<T>) -> Option<T> {
        match outcome {
            Ok(value) => return Some(value),
            Err(Error::UnknownId(_) | Error::UnknownKey(_)) => {}
            // A patch without the files before it.
            Err(Error::Mismatch { .. }) => {}
            Err(error @ Error::Damaged { .. }) => self.0.push(error),
            Err(error) => panic!("damage was reported as {error:?}"),
        }
        None
    }
}

fn check_answer(index: &Index, answer: &Answer) {
    assert!(answer.neighbours.len() as u64 <= index.len());
    assert!(answer.neighbours.iter().all(|found| !found.distance.is_nan()));
    assert!(answer.neighbours.is_sorted_by_key(|found| found.distance));
}

/// As `exercise`, for the attributes alone.
pub fn exercise_attributes(index: &Index) -> Vec<Error> {
    // The one row of a rare value is listed, and others are marked in a bitset.
    let texts = [
        "@ = :value",
        "@ >= :value or @ is null",
        "@ not in (:value)",
        "@ = :value and @ = @",
        "@ like '%a%'",
        "array_has_any(@, :value) or not array_has_all(@, :value)",
        "@ is null or id > 2",
        "key like 'a%'",
    ];
    let mut findings = Findings::default();
    for Attribute { name, .. } in index.attributes() {
        let values =
            Vec::from_iter((1..6).filter_map(|id| findings.note(index.attribute(id, &name))));
        let value = values.into_iter().next_back().unwrap_or(Value::Null);
        if index.attribute_type(&name).is_ok_and(|it| it == AttributeType::Integer) {
            findings.note(index.search(
                &vec![0.0; index.dim()],
                &SearchOptions::new().k(3).group_by(&name).exclude(&[vec![1]]),
            ));
        }
        for text in texts {
            let text = text.replace('@', &format!("\"{}\"", name.replace('"', "\"\"")));
            let bind = |it: Condition| {
                if text.contains(":value") { it.bind("value", value.clone()) } else { Ok(it) }
            };
            let condition = Condition::parse(&text).and_then(bind);
            match condition.and_then(|it| index.allow_matching(&it).and(index.ids_matching(&it))) {
                // A name that repeats may stand for a column of another type.
                Err(Error::Condition { .. }) => {}
                outcome => drop(findings.note(outcome)),
            }
        }
    }
    findings.0
}

/// Returns the damage that was met, of which a file that verifies has none.
pub fn exercise(index: &Index) -> Vec<Error> {
    let mut findings = Findings(exercise_attributes(index));
    assert_eq!(index.info().rows, index.len());
    // A compact file refuses huge values, and has no graph for a beam.
    let greatest = if index.is_compact() { 1e30 } else { f32::INFINITY };
    let beam = |k, bsize, delta| match index.is_compact() {
        true => SearchOptions::new().k(k).recall(0.99),
        false => SearchOptions::new().k(k).beam(bsize, delta),
    };
    findings.note(index.degrees());
    findings.note(index.ids());
    for id in [0, 1, 2, 3, 4, index.len() / 2, index.len(), u64::MAX] {
        // A stored row as the query reaches its fingerprint.
        let row = findings.note(index.read_vector(id));
        if let Some(row) =
            row.filter(|row| id < 2 && row.iter().all(|value| value.abs() < greatest))
        {
            findings.note(index.search(&row, &SearchOptions::new().k(1).recall(0.5)));
        }
        findings.note(index.links(id));
        let key = findings.note(index.key(id)).flatten();
        findings.note(index.id_of(key.unwrap_or("twin")));
    }

    let is_of_bits = index.bit_order().is_some();
    let value = |column: usize| {
        if is_of_bits { (column % 5) as f32 } else { (column % 5) as f32 / 4.0 - 0.4 }
    };
    let query = Vec::from_iter((0..index.dim()).map(value));
    let (listed, most) = (findings.note(index.allow(0..40)), index.allow_where(|id| id % 16 != 0));
    let plain = SearchOptions::new();
    let requests = [
        plain,
        plain.k(1).recall(0.5),
        plain.k(11),
        plain.k(120),
        beam(2, 4, 1.2),
        plain.k(3).exact(),
        plain.radius(0.5).k(40),
        plain.k(1).filter(&most),
        beam(2, 8, 1.0).filter(listed.as_ref().unwrap_or(&most)),
    ];
    for options in requests {
        findings.note(index.search(&query, &options)).inspect(|answer| check_answer(index, answer));
    }
    for options in [plain, beam(2, 4, 1.2), plain.filter(&most)] {
        let batch = findings.note(index.search_batch(&query.repeat(5), index.dim(), &options));
        batch.iter().flatten().for_each(|answer| check_answer(index, answer));
    }
    let halved = findings.note(index.allow((0..index.len().min(1000)).step_by(2)));
    findings.note(
        index.search(&query, &plain.k(1).recall(0.5).filter(halved.as_ref().unwrap_or(&most))),
    );
    // Far beyond the range of the codes, and then of their squares.
    for scale in [1e4, 1e30].into_iter().filter(|_| !is_of_bits) {
        findings.note(index.search(&Vec::from_iter(query.iter().map(|it| it * scale)), &plain));
    }
    if index.len() <= 64 {
        let (mut places, monitor) = (Vec::new(), Monitor::default());
        let take = |place, _, _: &Answer| {
            places.push(place);
            Ok(())
        };
        if findings.note(index.search_all(&plain.k(2), &monitor, take)).is_some() {
            places.sort_unstable();
            assert!(places.into_iter().eq(0..index.len()));
        }
    }
    // Eight queries are the fewest that share a scan.
    let batch = findings.note(index.search_batch(&query.repeat(8), index.dim(), &plain.exact()));
    batch.iter().flatten().for_each(|answer| check_answer(index, answer));
    findings.0
}
