//! The values that pass between JavaScript and the module, each as a tag and its content. `src/message.ts` is the other side.

use absindex::Value;

#[derive(Clone, Default, PartialEq)]
pub enum Item {
    #[default]
    Null,
    Boolean(bool),
    Integer(i64),
    Float(f64),
    /// Microseconds since 1970.
    Time(i64),
    Text(String),
    Bytes(Vec<u8>),
    List(Vec<Item>),
}

impl Item {
    pub fn decode(rest: &mut &[u8]) -> Option<Item> {
        let tag = *rest.split_off_first()?;
        let word = i64::from_le_bytes(rest.split_off(..8)?.try_into().ok()?);
        Some(match tag {
            1 => Item::Boolean(word != 0),
            2 => Item::Integer(word),
            3 => Item::Float(f64::from_bits(word as u64)),
            4 => Item::Time(word),
            5 => Item::Text(str::from_utf8(rest.split_off(..word as usize)?).ok()?.into()),
            6 => Item::Bytes(rest.split_off(..word as usize)?.into()),
            7 => Item::List((0..word).map(|_| Item::decode(rest)).collect::<Option<_>>()?),
            _ => Item::Null,
        })
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        let (tag, word, content): (u8, i64, &[u8]) = match *self {
            Item::Null => (0, 0, &[]),
            Item::Boolean(flag) => (1, flag.into(), &[]),
            Item::Integer(whole) => (2, whole, &[]),
            Item::Float(real) => (3, real.to_bits() as i64, &[]),
            Item::Time(micros) => (4, micros, &[]),
            Item::Text(ref text) => (5, text.len() as i64, text.as_bytes()),
            Item::Bytes(ref bytes) => (6, bytes.len() as i64, bytes),
            Item::List(ref items) => (7, items.len() as i64, &[]),
        };
        out.push(tag);
        out.extend(word.to_le_bytes());
        out.extend(content);
        self.items().iter().for_each(|item| item.encode(out));
    }

    /// Anything but a list has none.
    pub fn items(&self) -> &[Item] {
        if let Item::List(items) = self { items } else { &[] }
    }

    pub fn at(&self, position: usize) -> &Item {
        self.items().get(position).unwrap_or(&Item::Null)
    }

    pub fn text(&self) -> Option<&str> {
        if let Item::Text(text) = self { Some(text) } else { None }
    }

    pub fn whole(&self) -> Option<u64> {
        if let Item::Integer(whole) = *self { whole.try_into().ok() } else { None }
    }

    pub fn to_value(&self) -> Value<'_> {
        match *self {
            Item::Null | Item::Bytes(_) => Value::Null,
            Item::Boolean(flag) => flag.into(),
            Item::Integer(whole) => whole.into(),
            Item::Float(real) => real.into(),
            Item::Time(micros) => Value::Timestamp(micros),
            Item::Text(ref text) => text.into(),
            Item::List(ref items) => Value::List(items.iter().map(Item::to_value).collect()),
        }
    }
}

impl<'a, T: Into<Value<'a>>> From<T> for Item {
    fn from(value: T) -> Item {
        match value.into() {
            Value::Boolean(flag) => Item::Boolean(flag),
            Value::Integer(whole) => Item::Integer(whole),
            Value::Float(real) => Item::Float(real),
            Value::Timestamp(micros) => Item::Time(micros),
            Value::Text(text) => Item::Text(text.into()),
            Value::List(items) => {
                Item::List(items.into_iter().map(<Item as From<Value>>::from).collect())
            }
            _ => Item::Null,
        }
    }
}
