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

/// Gives each string or message in the field `wanted` to `take`.
pub fn each_message<'a>(
    message: &'a [u8],
    wanted: u32,
    mut take: impl FnMut(&'a [u8]) -> Option<()>,
) -> Option<()> {
    each(message, |number, value| match value {
        Value::Bytes(inner) if number == wanted => take(inner),
        _ => Some(()),
    })
}

/// The last field with this number, or the empty one that its absence stands for.
pub fn bytes(message: &[u8], number: u32) -> Option<&[u8]> {
    let mut found = &[][..];
    each_message(message, number, |inner| {
        found = inner;
        Some(())
    })?;
    Some(found)
}

/// The numeric fields of a message that have a number below `N`, by their number.
pub fn numbers<const N: usize>(message: &[u8]) -> Option<[Option<u64>; N]> {
    let mut found = [None; N];
    each(message, |number, value| {
        if let (Some(slot), Value::Number(value)) = (found.get_mut(number as usize), value) {
            *slot = Some(value);
        }
        Some(())
    })?;
    Some(found)
}

/// How the items of a packed field are encoded.
#[derive(Clone, Copy)]
pub enum Packing {
    Varint,
    Fixed64,
}

/// The items of a repeated numeric field, packed or not. `None` if there are more than `most`.
pub fn repeated(message: &[u8], wanted: u32, packing: Packing, most: usize) -> Option<Vec<u64>> {
    let mut items = Vec::new();
    let mut add = |item| (items.len() < most).then(|| items.push(item));
    each(message, |number, value| match value {
        _ if number != wanted => Some(()),
        Value::Number(item) => add(item),
        Value::Bytes(mut packed) => {
            while !packed.is_empty() {
                add(match packing {
                    Packing::Varint => decode_varint(&mut packed).ok()?,
                    Packing::Fixed64 => u64::from_le_bytes(packed.split_off(..8)?.try_into().ok()?),
                })?;
            }
            Some(())
        }
    })?;
    Some(items)
}

/// The value of a `sint32` or `sint64`.
pub fn signed(zigzag: u64) -> i64 {
    (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64)
}
