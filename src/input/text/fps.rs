//! FPS, the text format of chemical fingerprints (Dalke, chemfp.com/fps_format): lines that start with `#`, and
//! then on each line the hex digits of a fingerprint, a tab and its name.

use super::encoding::decode;
use super::lines::{Line, Lines};
use crate::common::text::quote;
use crate::input::reader::choice::Choice;
use crate::input::reader::element::Element;
use crate::input::reader::file::InputFile;
use crate::input::reader::interface::{Reader, Shape, empty_reader};
use crate::input::reader::sink::Sink;
use crate::{BitOrder, Metric, Result, Store};

struct Fps {
    lines: Lines,
    /// The first fingerprint, until it has been read.
    first: Option<Line>,
    dim: usize,
}

pub(crate) fn has_signature(file: &InputFile) -> bool {
    file.head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&file.head).starts_with(b"#FPS1")
}

pub(crate) fn open(file: InputFile) -> Result<Box<dyn Reader>> {
    let (mut lines, mut bits) = (Lines::new(decode(file)?), None);
    while let Some(line) = lines.next()? {
        if line.text.starts_with('#') || line.is_blank() {
            bits = line
                .text
                .strip_prefix("#num_bits=")
                .and_then(|it| it.trim().parse::<u64>().ok())
                .or(bits);
            continue;
        }
        let digits = line.text.split('\t').next().unwrap_or_default().len() as u64;
        let dim = lines.reading.check_dim(bits.map_or(digits / 2, |bits| bits.div_ceil(8)))?;
        let choice = Choice {
            vectors: Some("the fingerprints".into()),
            key: Some("their names".into()),
            ..Choice::default()
        };
        return Ok(choice.attach(Box::new(Fps { lines, first: Some(line), dim })));
    }
    Ok(empty_reader("the file holds no fingerprints"))
}

impl Reader for Fps {
    fn shape(&self) -> Shape {
        Shape {
            dim: self.dim,
            keyed: self.lines.reading.wants_keys(),
            metric: Some(Metric::Jaccard),
            store: Some(Store::U8),
            bit_order: Some(BitOrder::Little),
            ..Shape::default()
        }
    }

    fn read(&mut self, sink: &mut Sink) -> Result<bool> {
        let mut next = self.first.take();
        while next.as_ref().is_none_or(Line::is_blank) {
            let Some(line) = self.lines.next()? else { return Ok(false) };
            next = Some(line);
        }
        let Some(Line { number, text, .. }) = next else { return Ok(false) };
        let mut fields = text.split('\t');
        let (digits, name) = (fields.next().unwrap_or_default(), fields.next());
        let digit = |byte: u8| char::from(byte).to_digit(16);
        let bytes = digits
            .as_bytes()
            .as_chunks()
            .0
            .iter()
            .map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8));
        let (Some(bytes), Some(name)) =
            (bytes.collect::<Option<Vec<u8>>>().filter(|_| digits.len() == 2 * self.dim), name)
        else {
            let reason = format!(
                "expected {} hex digits, a tab and a name, found {}",
                2 * self.dim,
                quote(&text)
            );
            return Err(self.lines.error(number, reason));
        };
        sink.push_bytes(Element::U8, &bytes)?;
        if self.lines.reading.wants_keys() {
            sink.push_key(name.into());
        }
        Ok(true)
    }
}
