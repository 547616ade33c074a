//! The members of an HDF5 group, with the soft and external links that `hdf5_pure` passes over in
//! silence. The layouts are those of the HDF5 File Format Specification, version 3.
//!
//! This file imports nothing of the crate, so that a fuzz target can include it.

use std::io::{self, Read, Seek, SeekFrom};

use byteorder::{LE, ReadBytesExt};

/// The most that is read for one group. It also ends any cycle in a damaged file.
const MAX_BYTES: u64 = 64 << 20;
const LINK_INFO: u64 = 0x02;
const LINK: u64 = 0x06;
const CONTINUATION: u64 = 0x10;
const SYMBOL_TABLE: u64 = 0x11;

pub enum Link {
    /// The address of the member's header in the file.
    Hard(u64),
    Soft(String),
    External {
        file: String,
        path: String,
    },
}

pub enum Members {
    /// Empty if the object is no group.
    Listed(Vec<(String, Link)>),
    /// A large group of the newer kind keeps its links in a fractal heap, which is not read here.
    Counted(u64),
}

/// What the superblock says.
#[derive(Clone, Copy)]
pub struct Geometry {
    /// Stored addresses count from here.
    pub base: u64,
    pub offset_size: u8,
    pub length_size: u8,
}

struct Parser<R> {
    file: R,
    geometry: Geometry,
    budget: u64,
}

pub fn members(mut file: impl Read + Seek, geometry: Geometry, header: u64) -> io::Result<Members> {
    // The parts of a group do not overlap, and little is read twice.
    let budget = file.seek(SeekFrom::End(0))?.saturating_mul(4).min(MAX_BYTES);
    let mut parser = Parser { file, geometry, budget };
    let mut links = Vec::new();
    for (kind, body) in parser.messages(header)? {
        let mut body = &body[..];
        match kind {
            LINK => links.push(parser.link(&mut body)?),
            SYMBOL_TABLE => links.extend(parser.symbol_table(&mut body)?),
            LINK_INFO => {
                if let Some(count) = parser.count_in_heap(&mut body)? {
                    return Ok(Members::Counted(count));
                }
            }
            _ => {}
        }
    }
    Ok(Members::Listed(links))
}

fn malformed() -> io::Error {
    io::Error::other("the links of a group are malformed")
}

fn take<'a>(bytes: &mut &'a [u8], count: u64) -> io::Result<&'a [u8]> {
    usize::try_from(count).ok().and_then(|count| bytes.split_off(..count)).ok_or_else(malformed)
}

fn number(bytes: &mut &[u8], size: u8) -> io::Result<u64> {
    if (1..=8).contains(&size) { bytes.read_uint::<LE>(size.into()) } else { Err(malformed()) }
}

/// The text up to the first zero byte.
fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).into_owned()
}

impl<R: Read + Seek> Parser<R> {
    fn spend(&mut self, bytes: u64) -> io::Result<()> {
        self.budget = self.budget.checked_sub(bytes).ok_or_else(malformed)?;
        Ok(())
    }

    /// Up to `count` bytes from `address` on, without the signature that they must begin with.
    fn read(&mut self, address: u64, signature: &[u8], count: u64) -> io::Result<Vec<u8>> {
        self.spend(count.max(1))?;
        self.file.seek(SeekFrom::Start(address))?;
        let mut bytes = Vec::new();
        self.file.by_ref().take(count).read_to_end(&mut bytes)?;
        bytes.strip_prefix(signature).map(<[u8]>::to_vec).ok_or_else(malformed)
    }

    fn address(&self, bytes: &mut &[u8]) -> io::Result<u64> {
        Ok(number(bytes, self.geometry.offset_size)?.saturating_add(self.geometry.base))
    }

    fn length(&self, bytes: &mut &[u8]) -> io::Result<u64> {
        number(bytes, self.geometry.length_size)
    }

    /// The kind and the body of each message in an object's header.
    fn messages(&mut self, header: u64) -> io::Result<Vec<(u64, Vec<u8>)>> {
        let prefix = self.read(header, b"", 40)?;
        let mut rest = &prefix[..];
        // The bytes of a message's kind, and of the flags and such between its size and its body.
        let (is_new, kind_size, gap, size) = match *take(&mut rest, 6)? {
            [b'O', b'H', b'D', b'R', 2, flags] => {
                let has = |flag: u8| u64::from(flags & flag != 0);
                take(&mut rest, 16 * has(0x20) + 4 * has(0x10))?;
                (true, 1, 1 + 2 * has(0x04), number(&mut rest, 1 << (flags & 3))?)
            }
            [1, ..] => (false, 2, 4, number(&mut &take(&mut rest, 10)?[2..], 4)?),
            _ => return Err(malformed()),
        };
        let start = header.saturating_add((prefix.len() - rest.len()) as u64);
        let (mut blocks, mut messages) = (vec![self.read(start, b"", size)?], Vec::new());
        while let Some(block) = blocks.pop() {
            let mut block = &block[..];
            while block.len() as u64 >= u64::from(kind_size) + 2 + gap {
                let (kind, size) = (number(&mut block, kind_size)?, number(&mut block, 2)?);
                take(&mut block, gap)?;
                let mut body = take(&mut block, size)?;
                match kind {
                    CONTINUATION => {
                        let (address, size) = (self.address(&mut body)?, self.length(&mut body)?);
                        blocks.push(match is_new {
                            // A checksum ends it.
                            true => self.read(address, b"OCHK", size.saturating_sub(4))?,
                            false => self.read(address, b"", size)?,
                        });
                    }
                    LINK | LINK_INFO | SYMBOL_TABLE => messages.push((kind, body.to_vec())),
                    _ => {}
                }
            }
        }
        Ok(messages)
    }

    fn link(&self, body: &mut &[u8]) -> io::Result<(String, Link)> {
        let flags = take(body, 2)?[1];
        let has = |flag: u8| u64::from(flags & flag != 0);
        let kind = take(body, has(0x08))?.first().copied();
        // The order of creation and the character set.
        take(body, 8 * has(0x04) + has(0x10))?;
        let name_size = number(body, 1 << (flags & 3))?;
        let name = text(take(body, name_size)?);
        if matches!(kind, None | Some(0)) {
            return Ok((name, Link::Hard(self.address(body)?)));
        }
        let size = number(body, 2)?;
        let target = take(body, size)?;
        if kind == Some(1) {
            return Ok((name, Link::Soft(text(target))));
        }
        // A version, and then two strings that end in zeros.
        let mut parts = target.get(1..).unwrap_or_default().split(|&byte| byte == 0).map(text);
        let (file, path) = parts.next().zip(parts.next()).ok_or_else(malformed)?;
        Ok((name, Link::External { file, path }))
    }

    /// The number of links, if they are in a fractal heap.
    fn count_in_heap(&mut self, body: &mut &[u8]) -> io::Result<Option<u64>> {
        let offset_size = u64::from(self.geometry.offset_size);
        let flags = take(body, 2)?[1];
        take(body, 8 * u64::from(flags & 1))?;
        if take(body, offset_size)?.iter().all(|&byte| byte == 0xff) {
            return Ok(None);
        }
        let index = self.read(self.address(body)?, b"BTHD", 48)?;
        let mut index = &index[..];
        // The tree's settings and its root come before the number of its records.
        take(&mut index, 12 + offset_size + 2)?;
        self.length(&mut index).map(Some)
    }

    /// The older kind of group: a B-tree whose leaves refer to names in a local heap.
    fn symbol_table(&mut self, body: &mut &[u8]) -> io::Result<Vec<(String, Link)>> {
        let Geometry { offset_size, length_size, .. } = self.geometry;
        let (root, heap) = (self.address(body)?, self.address(body)?);
        let heap = self.read(heap, b"HEAP", 32)?;
        let mut heap = heap.get(4..).unwrap_or_default();
        let (size, _free) = (self.length(&mut heap)?, self.length(&mut heap)?);
        let names = self.read(self.address(&mut heap)?, b"", size)?;
        let (mut nodes, mut links) = (vec![root], Vec::new());
        while let Some(node) = nodes.pop() {
            let start = self.read(node, b"", 8)?;
            let count = number(&mut start.get(6..).unwrap_or_default(), 2)?;
            if start.starts_with(b"TREE") {
                // Two siblings, and then a key before each child.
                let (siblings, pair) =
                    (2 * u64::from(offset_size), offset_size.saturating_add(length_size));
                let pairs =
                    self.read(node.saturating_add(8 + siblings), b"", count * u64::from(pair))?;
                for mut pair in pairs.chunks(pair.into()) {
                    self.length(&mut pair)?;
                    nodes.push(self.address(&mut pair)?);
                }
                continue;
            }
            let entry_size = 2 * u64::from(offset_size) + 24;
            let leaf = self.read(node, b"SNOD", 8 + count * entry_size)?;
            for mut entry in leaf.get(4..).unwrap_or_default().chunks(entry_size as usize) {
                let name = self.name(&names, number(&mut entry, offset_size)?)?;
                let (address, cache) = (self.address(&mut entry)?, number(&mut entry, 8)? as u32);
                links.push(match cache {
                    2 => (name, Link::Soft(self.name(&names, number(&mut entry, 4)?)?)),
                    _ => (name, Link::Hard(address)),
                });
            }
        }
        Ok(links)
    }

    fn name(&mut self, mut heap: &[u8], offset: u64) -> io::Result<String> {
        take(&mut heap, offset)?;
        let name = text(heap);
        self.spend(name.len() as u64).map(|()| name)
    }
}
