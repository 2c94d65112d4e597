//! Walks a protobuf message in place, so that its size in memory is its size on the wire.

use prost::encoding::{WireType, decode_key, decode_varint};

pub enum Value<'a> {
    Number(u64),
    Bytes(&'a [u8]),
}

/// Takes the next field of a message.
#[inline(always)]
pub fn field<'a>(message: &mut &'a [u8]) -> Option<(u32, Value<'a>)> {
    match **message {
        // Here prost would allocate an error.
        [] => None,
        // Most fields are number 1 or 2, and have a length of one byte.
        [key @ (0x0a | 0x12), length @ ..0x80, ..] => {
            let whole = message.split_off(..2 + usize::from(length))?;
            Some((u32::from(key >> 3), Value::Bytes(&whole[2..])))
        }
        _ => any_field(message),
    }
}

fn any_field<'a>(message: &mut &'a [u8]) -> Option<(u32, Value<'a>)> {
    let (number, wire) = decode_key(message).ok()?;
    let value = match wire {
        WireType::Varint => Value::Number(decode_varint(message).ok()?),
        WireType::SixtyFourBit => {
            Value::Number(u64::from_le_bytes(message.split_off(..8)?.try_into().ok()?))
        }
        WireType::ThirtyTwoBit => Value::Bytes(message.split_off(..4)?),
        WireType::LengthDelimited => {
            let length = decode_varint(message).ok()?.try_into().ok()?;
            Value::Bytes(message.split_off(..length)?)
        }
        WireType::StartGroup | WireType::EndGroup => return None,
    };
    Some((number, value))
}

/// Gives each field of a message to `take`. `None` if the message is damaged, or `take` says so.
pub fn each<'a>(
    mut message: &'a [u8],
    mut take: impl FnMut(u32, Value<'a>) -> Option<()>,
) -> Option<()> {
    while !message.is_empty() {
        let (number, value) = field(&mut message)?;
        take(number, value)?;
    }
    Some(())
}
