//! A place in a file, with enough evidence to tell whether the file is still the same one.
//!
//! Neither a name nor an inode identifies a log: names move and inodes are reused. A cursor also
//! remembers the file's first bytes and the bytes just before its offset, and checks them after
//! each read, so it never hands out bytes of a file that was rewritten under it.

use std::collections::HashSet;
use std::fs::{File, Metadata};
use std::io::{self, Read, Seek};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;
use std::time::SystemTime;

use flate2::read::MultiGzDecoder;
use rustix::fs::{Mode, OFlags};
use serde::{Deserialize, Serialize};

/// How many bytes are remembered from the start of a file, and from before the offset.
const EVIDENCE: usize = 512;

/// What the file system knows a file by, whatever its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Identity {
    device: u64,
    inode: u64,
    /// Tells a reused inode from the original, on file systems that record it.
    born: Option<SystemTime>,
}

impl Identity {
    pub fn of(metadata: &Metadata) -> Self {
        Self {
            device: metadata.dev(),
            inode: metadata.ino(),
            born: metadata.created().ok(),
        }
    }
}

/// The size and time of change of a file. While they stand, there is nothing new to read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp {
    pub size: u64,
    /// Seconds and nanoseconds since the Unix epoch.
    pub modified: (i64, i64),
}

impl Stamp {
    pub fn of(metadata: &Metadata) -> Self {
        Self {
            size: metadata.len(),
            modified: (metadata.mtime(), metadata.mtime_nsec()),
        }
    }

    /// Whole seconds since the file changed.
    pub fn age(&self) -> i64 {
        jiff::Timestamp::now().as_second() - self.modified.0
    }
}

/// An open file, read through gzip if it is compressed. Offsets count uncompressed bytes.
pub struct Reader {
    file: File,
    /// The decompressor and how far it has come.
    gzip: Option<(Box<MultiGzDecoder<File>>, u64)>,
}

impl Reader {
    pub fn open(path: &Path) -> io::Result<Self> {
        // Should a FIFO have taken the name, a blocking open would never return.
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(path, flags, Mode::empty())?);
        let mut magic = [0; 2];
        let compressed = file.read_at(&mut magic, 0)? == 2 && magic == [0x1f, 0x8b];
        let gzip = if compressed {
            Some((Box::new(MultiGzDecoder::new(file.try_clone()?)), 0))
        } else {
            None
        };
        Ok(Self { file, gzip })
    }

    pub fn metadata(&self) -> io::Result<Metadata> {
        self.file.metadata()
    }

    /// How many bytes on disk lie before `offset`, which was the end of the last read.
    pub fn progress(&self, offset: u64) -> u64 {
        match self.gzip {
            Some(_) => (&self.file).stream_position().unwrap_or(0),
            None => offset,
        }
    }

    /// Reads some bytes at `offset`; none at the end of the file.
    fn read_at(&mut self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let Some((decoder, reached)) = &mut self.gzip else {
            return self.file.read_at(buffer, offset);
        };
        if *reached > offset {
            self.file.rewind()?;
            **decoder = MultiGzDecoder::new(self.file.try_clone()?);
            *reached = 0;
        }
        // After an error the decompressor's place is unknown, so the next read starts over.
        let from = std::mem::replace(reached, u64::MAX);
        let skipped = io::copy(&mut decoder.take(offset - from), &mut io::sink())?;
        let length = decoder.read(buffer)?;
        *reached = from + skipped + length as u64;
        Ok(length)
    }

    /// The `length` bytes at `offset`, or as many of them as exist.
    fn bytes_at(&mut self, offset: u64, length: usize) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; length];
        let mut filled = 0;
        while filled < length {
            match self.read_at(&mut bytes[filled..], offset + filled as u64)? {
                0 => break,
                more => filled += more,
            }
        }
        bytes.truncate(filled);
        Ok(bytes)
    }

    /// Where the text begins. A writer that keeps its own offset across a truncation leaves a
    /// run of NULs before it. A single NUL is half a character of UTF-16.
    fn start_of_text(&mut self) -> io::Result<u64> {
        if self.bytes_at(0, 2)? != [0, 0] {
            return Ok(0);
        }
        let mut offset = match self.gzip {
            None => rustix::fs::seek(&self.file, rustix::fs::SeekFrom::Data(0)).unwrap_or(0),
            Some(_) => 0,
        };
        loop {
            let block = self.bytes_at(offset, 1 << 16)?;
            let nuls = block.iter().take_while(|&&byte| byte == 0).count();
            offset += nuls as u64;
            if block.is_empty() || nuls < block.len() {
                return Ok(offset);
            }
        }
    }
}

/// The outcome of [`Cursor::read`].
pub enum Step {
    /// This many bytes were read.
    Bytes(usize),
    End,
    /// The file no longer has what was read from it: it was truncated or written over.
    Rewritten,
}

/// How far one file has been read. Part of the saved position.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cursor {
    pub identity: Identity,
    /// The file's stamp at the latest read that found it unharmed.
    pub stamp: Stamp,
    pub offset: u64,
    start: u64,
    /// The bytes from `start` on. Never empty.
    head: Vec<u8>,
    /// The bytes up to `offset`.
    tail: Vec<u8>,
}

impl Cursor {
    /// A cursor at the first text of a file, or `None` while the file has none.
    pub fn begin(reader: &mut Reader) -> io::Result<Option<Self>> {
        let metadata = reader.metadata()?;
        let start = reader.start_of_text()?;
        let head = reader.bytes_at(start, EVIDENCE)?;
        Ok((!head.is_empty()).then(|| Self {
            identity: Identity::of(&metadata),
            stamp: Stamp::of(&metadata),
            offset: start,
            start,
            head,
            tail: Vec::new(),
        }))
    }

    /// Reads the next bytes into `buffer` and moves past them.
    pub fn read(&mut self, reader: &mut Reader, buffer: &mut [u8]) -> io::Result<Step> {
        let length = reader.read_at(buffer, self.offset)?;
        let stamp = Stamp::of(&reader.metadata()?);
        // Checking after the read leaves no moment for a truncation to slip between the two.
        if reader.gzip.is_none() && !self.fits(reader)? {
            return Ok(Step::Rewritten);
        }
        self.stamp = stamp;
        if length == 0 {
            return Ok(Step::End);
        }
        let bytes = &buffer[..length];
        let known = (self.start + self.head.len() as u64).saturating_sub(self.offset);
        let room = EVIDENCE - self.head.len();
        self.head
            .extend(bytes.iter().skip(known as usize).take(room));
        self.tail.extend(&bytes[length.saturating_sub(EVIDENCE)..]);
        self.tail.drain(..self.tail.len().saturating_sub(EVIDENCE));
        self.offset += length as u64;
        Ok(Step::Bytes(length))
    }

    /// Whether a file has what this cursor has read: it is the same file, or a copy.
    pub fn fits(&self, reader: &mut Reader) -> io::Result<bool> {
        let tail_offset = self.offset - self.tail.len() as u64;
        Ok(reader.bytes_at(self.start, self.head.len())? == self.head
            && reader.bytes_at(tail_offset, self.tail.len())? == self.tail)
    }

    /// Whether what was read is varied enough that no other file would begin with it by chance.
    /// A header, or a sensor that repeats one value, is not.
    pub fn is_distinctive(&self) -> bool {
        let lines = self.tail.split(|&byte| byte == b'\n');
        let lines: HashSet<_> = lines.collect();
        let is_wide = lines.iter().any(|line| line.len() > EVIDENCE / 6);
        lines.len() >= 6 || is_wide && self.offset - self.start > 8 * EVIDENCE as u64
    }

    /// A cursor at the end of a copy that lacks the last lines that this one has read, as when
    /// they were written between logrotate's copy and its truncation.
    pub fn end_of_short_copy(&self, reader: &mut Reader) -> io::Result<Option<Self>> {
        let Some(mut copy) = Self::begin(reader)? else {
            return Ok(None);
        };
        if copy.start != self.start || !self.head.starts_with(&copy.head) {
            return Ok(None);
        }
        let mut buffer = vec![0; 1 << 16];
        while copy.offset < self.offset {
            if !matches!(copy.read(reader, &mut buffer)?, Step::Bytes(_)) {
                return Ok(Some(copy));
            }
        }
        Ok(None)
    }
}

/// Whether `copy` is, as far as its two ends show, a copy of `original` or the start of one.
pub fn is_copy(copy: &mut Reader, original: &mut Reader) -> io::Result<bool> {
    if copy.gzip.is_some() {
        return Ok(false);
    }
    let size = copy.metadata()?.len();
    let length = size.min(EVIDENCE as u64);
    for offset in [0, size - length] {
        if copy.bytes_at(offset, length as usize)? != original.bytes_at(offset, length as usize)? {
            return Ok(false);
        }
    }
    Ok(true)
}
