//! The container of a checkpoint: a versioned header, checksummed frames, and an end mark.
//!
//! ```text
//! header  "stepwatch state\n"  version: u32  CRC-32 of both: u32
//! frame   length: u32  CRC-32: u32  that many bytes
//! end     a frame of length 0, and then nothing
//! ```
//!
//! Numbers are little-endian. Each checksum goes on from the one before, so frames that are
//! lost, repeated or swapped are noticed as well as flipped bits. The header keeps this form in
//! every version: that is how a newer file is told from a damaged one.

use std::io::{self, Read, Write};

const MAGIC: &[u8; 16] = b"stepwatch state\n";

/// The format that is written. `engine/stored` defines it, and reads all those before.
pub const VERSION: u32 = 3;

/// Why a checkpoint cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    /// The bytes are not those that were written.
    #[error("it is damaged: {0}")]
    Damaged(&'static str),
    #[error(
        "it was written by a newer version of stepwatch (state format {0}; this version reads \
         formats up to {VERSION})"
    )]
    Newer(u32),
    /// The bytes are intact, but do not mean what this program takes them to.
    #[error("it was written by another build of stepwatch, with a different layout ({0})")]
    Layout(String),
    #[error(transparent)]
    Io(io::Error),
}

impl From<io::Error> for ReadError {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::Damaged("it ends too soon"),
            _ => Self::Io(error),
        }
    }
}

fn checksum(so_far: u32, parts: [&[u8]; 2]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(so_far);
    parts.into_iter().for_each(|part| hasher.update(part));
    hasher.finalize()
}

/// Writes the container.
pub struct FrameWriter<W> {
    output: W,
    crc: u32,
}

impl<W: Write> FrameWriter<W> {
    /// Writes the header.
    pub fn new(mut output: W) -> io::Result<Self> {
        let version = VERSION.to_le_bytes();
        let crc = checksum(0, [MAGIC, &version]);
        output.write_all(&[&MAGIC[..], &version, &crc.to_le_bytes()].concat())?;
        Ok(Self { output, crc })
    }

    /// Writes one frame. An empty one would be the end mark, and is left out.
    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        self.frame(bytes)
    }

    /// Writes the end mark.
    pub fn finish(mut self) -> io::Result<W> {
        self.frame(&[])?;
        Ok(self.output)
    }

    fn frame(&mut self, bytes: &[u8]) -> io::Result<()> {
        let length = u32::try_from(bytes.len())
            .map_err(io::Error::other)?
            .to_le_bytes();
        self.crc = checksum(self.crc, [&length, bytes]);
        self.output
            .write_all([length, self.crc.to_le_bytes()].as_flattened())?;
        self.output.write_all(bytes)
    }
}

/// Reads the container, handing out only bytes whose checksum holds.
pub struct FrameReader<R> {
    input: R,
    version: u32,
    crc: u32,
    frame: Vec<u8>,
}

impl<R: Read> FrameReader<R> {
    /// Reads the header.
    pub fn new(mut input: R) -> Result<Self, ReadError> {
        let mut magic = [0; MAGIC.len()];
        input.read_exact(&mut magic)?;
        let (version, crc) = (read_u32(&mut input)?, read_u32(&mut input)?);
        if magic != *MAGIC || crc != checksum(0, [MAGIC, &version.to_le_bytes()]) {
            return Err(ReadError::Damaged("its header is not a checkpoint's"));
        }
        match version {
            1..=VERSION => Ok(Self {
                input,
                version,
                crc,
                frame: Vec::new(),
            }),
            0 => Err(ReadError::Layout("state format 0".to_owned())),
            newer => Err(ReadError::Newer(newer)),
        }
    }

    /// The format of what the frames hold.
    pub fn version(&self) -> u32 {
        self.version
    }

    /// The next frame, or `None` at the end mark.
    pub fn read(&mut self) -> Result<Option<&[u8]>, ReadError> {
        let (length, crc) = (read_u32(&mut self.input)?, read_u32(&mut self.input)?);
        // The length is not yet verified, so memory is taken only as bytes really come.
        self.frame.clear();
        (&mut self.input)
            .take(length.into())
            .read_to_end(&mut self.frame)?;
        if self.frame.len() < length as usize {
            return Err(ReadError::Damaged("it ends too soon"));
        }
        self.crc = checksum(self.crc, [&length.to_le_bytes(), &self.frame]);
        if crc != self.crc {
            return Err(ReadError::Damaged("a checksum does not match"));
        }
        match length {
            0 if self.input.read(&mut [0])? > 0 => {
                Err(ReadError::Damaged("it goes on past its end"))
            }
            0 => Ok(None),
            _ => Ok(Some(&self.frame)),
        }
    }
}

fn read_u32(input: &mut impl Read) -> io::Result<u32> {
    let mut bytes = [0; 4];
    input.read_exact(&mut bytes)?;
    Ok(u32::from_le_bytes(bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn container() -> Vec<u8> {
        let mut writer = FrameWriter::new(Vec::new()).unwrap();
        for frame in [&b"first"[..], b"", b"other"] {
            writer.write(frame).unwrap();
        }
        writer.finish().unwrap()
    }

    fn frames(bytes: &[u8]) -> Result<Vec<Vec<u8>>, ReadError> {
        let (mut reader, mut all) = (FrameReader::new(bytes)?, Vec::new());
        while let Some(frame) = reader.read()? {
            all.push(frame.to_vec());
        }
        Ok(all)
    }

    #[test]
    fn every_flipped_bit_cut_and_swap_is_damage() {
        let good = container();
        assert_eq!(frames(&good).unwrap(), [b"first", b"other"]);
        let is_damaged = |bytes: &[u8]| matches!(frames(bytes), Err(ReadError::Damaged(_)));
        for bit in 0..good.len() * 8 {
            let mut bytes = good.clone();
            bytes[bit / 8] ^= 1 << (bit % 8);
            assert!(is_damaged(&bytes), "bit {bit}");
            assert!(is_damaged(&good[..bit / 8]), "cut at {}", bit / 8);
        }
        assert!(is_damaged(&[&good[..], b"x"].concat()));
        assert!(is_damaged(
            &[&good[..24], &good[37..50], &good[24..37], &good[50..]].concat()
        ));
    }
}
