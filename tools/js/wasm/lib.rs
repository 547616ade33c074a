//! The reader as a WebAssembly module. Each open index has an instance of its own.
//!
//! JavaScript writes a request into the buffer that `reserve` gives, and `call` returns the reply. Both are lists in the
//! form of `message.rs`. The module cannot wait, so a call that lacks bytes of a file names them, and is then made
//! again with those bytes attached.

mod calls;
mod message;
mod ranges;

use std::cell::RefCell;

use absindex::Error;

use calls::Session;
use message::Item;

thread_local! {
    static BUFFER: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
    static SESSION: RefCell<Session> = RefCell::default();
}

/// Returns room for a request, or null if there is not so much memory.
#[unsafe(no_mangle)]
extern "C" fn reserve(length: usize) -> *mut u8 {
    BUFFER.with_borrow_mut(|buffer| {
        *buffer = Vec::new();
        if buffer.try_reserve_exact(length).is_err() {
            return std::ptr::null_mut();
        }
        buffer.resize(length, 0);
        buffer.as_mut_ptr()
    })
}

/// Keeps the buffer as the whole content of the next file that is opened from bytes.
#[unsafe(no_mangle)]
extern "C" fn keep() {
    SESSION.with_borrow_mut(|session| session.contents.push(BUFFER.take()));
}

/// The reply is the missing ranges, the code of any error, and the result or the message.
#[unsafe(no_mangle)]
extern "C" fn call() -> *const u8 {
    let request = Item::decode(&mut &BUFFER.take()[..]).unwrap_or_default();
    let (outcome, missing) = ranges::with_parts(request.at(2), || {
        SESSION.with_borrow_mut(|it| it.run(request.at(0), request.at(1)))
    });
    let reply = match outcome {
        Ok(result) => [missing, Item::Null, result],
        Err(error) => [missing, code_of(&error).into(), error.to_string().as_str().into()],
    };
    BUFFER.with_borrow_mut(|buffer| {
        Item::List(reply.into()).encode(buffer);
        buffer.as_ptr()
    })
}

fn code_of(error: &Error) -> &'static str {
    match error {
        Error::Dimension { .. } => "DIMENSION",
        Error::NotFinite { .. } => "VALUE",
        Error::Condition { .. } => "CONDITION",
        Error::UnknownId(_) | Error::UnknownKey(_) => "NOT_FOUND",
        Error::Limit { .. } => "LIMIT",
        Error::NotEnoughMemory { .. } => "MEMORY",
        Error::NotAnIndex { .. } => "NOT_AN_INDEX",
        Error::Truncated { .. } => "TRUNCATED",
        Error::TooNew { .. } => "TOO_NEW",
        Error::Damaged { .. } => "DAMAGED",
        Error::Mismatch { .. } => "MISMATCH",
        Error::Io { .. } => "IO",
        _ => "ARGUMENT",
    }
}
