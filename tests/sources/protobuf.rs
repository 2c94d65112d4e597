//! Builds protobuf messages field by field.

use prost::encoding::{WireType, encode_key, encode_varint};

#[derive(Clone)]
pub struct Message(pub Vec<u8>);

impl AsRef<[u8]> for Message {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Message {
    pub fn new() -> Self {
        Self(Vec::new())
    }

    pub fn varint(mut self, number: u32, value: u64) -> Self {
        encode_key(number, WireType::Varint, &mut self.0);
        encode_varint(value, &mut self.0);
        self
    }

    pub fn signed(self, number: u32, value: i64) -> Self {
        self.varint(number, (value << 1 ^ value >> 63) as u64)
    }

    pub fn fixed(mut self, number: u32, value: u64) -> Self {
        encode_key(number, WireType::SixtyFourBit, &mut self.0);
        self.0.extend(value.to_le_bytes());
        self
    }

    pub fn double(self, number: u32, value: f64) -> Self {
        self.fixed(number, value.to_bits())
    }

    /// The start of a string or message that has this many bytes.
    pub fn open(mut self, number: u32, length: usize) -> Self {
        encode_key(number, WireType::LengthDelimited, &mut self.0);
        encode_varint(length as u64, &mut self.0);
        self
    }

    pub fn bytes(self, number: u32, value: impl AsRef<[u8]>) -> Self {
        let mut message = self.open(number, value.as_ref().len());
        message.0.extend(value.as_ref());
        message
    }

    pub fn snappy(&self) -> Vec<u8> {
        snap::raw::Encoder::new().compress_vec(&self.0).unwrap()
    }
}
