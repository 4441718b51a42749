//! Writes code so that what makes no difference to a caller makes none to the text.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Attribute, FnArg, Generics, Signature};

/// The words and marks of `code`, with each bracket as a mark.
fn words(code: TokenStream) -> Vec<String> {
    let spell = |token: TokenTree| match token {
        TokenTree::Group(group) => {
            let [open, close] = match group.delimiter() {
                Delimiter::Bracket => ["[", "]"],
                Delimiter::Brace => ["{", "}"],
                Delimiter::Parenthesis | Delimiter::None => ["(", ")"],
            };
            [vec![open.to_owned()], words(group.stream()), vec![close.to_owned()]].concat()
        }
        other => vec![other.to_string()],
    };
    code.into_iter().flat_map(spell).collect()
}

/// Without trailing commas, and without the modules that lead to a name: those depend on the file's imports.
pub(super) fn plain(code: &impl ToTokens) -> String {
    let words = words(code.to_token_stream());
    let is_word = |mark: char| mark.is_alphanumeric() || mark == '_';
    let mut text = String::new();
    let mut rest = &words[..];
    while let Some((word, after)) = rest.split_first() {
        rest = after;
        match after {
            [one, two, name @ ..] if one == ":" && two == ":" && word.starts_with(char::is_lowercase) => rest = name,
            _ if word == "," && after.first().is_none_or(|next| next == ")" || next == ">") => {}
            _ => {
                let is_after_word = text.ends_with(is_word) && (word.starts_with(is_word) || word == "[");
                if is_after_word || text.ends_with([',', ';', '+']) || word == "+" {
                    text.push(' ');
                }
                text += word;
            }
        }
    }
    text
}

pub(super) fn generics(generics: &Generics) -> String {
    format!("{} {}", plain(generics), plain(&generics.where_clause)).trim_end().to_owned()
}

/// What follows a function's name, without the names of its arguments.
pub(super) fn signature(function: &Signature) -> String {
    let argument = |argument: &FnArg| match argument {
        FnArg::Receiver(receiver) => plain(&receiver.ty).replace("Self", "self"),
        FnArg::Typed(typed) => plain(&typed.ty),
    };
    let arguments: Vec<String> = function.inputs.iter().map(argument).collect();
    let output = plain(&function.output).replacen("->", " -> ", 1);
    let caveat = if function.unsafety.is_some() { ", unsafe" } else { "" };
    format!("{}({}){output}{caveat}", generics(&function.generics), arguments.join(", "))
}

/// What stands between the brackets of each attribute of this `name`.
pub(super) fn arguments_of(attributes: &[Attribute], name: &str) -> Vec<String> {
    let named = attributes.iter().filter(|attribute| attribute.path().is_ident(name));
    named.filter_map(|attribute| Some(plain(&attribute.meta.require_list().ok()?.tokens))).collect()
}

pub(super) fn has(attributes: &[Attribute], name: &str) -> bool {
    attributes.iter().any(|attribute| attribute.path().is_ident(name))
}

pub(super) fn is_hidden(attributes: &[Attribute]) -> bool {
    arguments_of(attributes, "doc").iter().any(|arguments| arguments == "hidden")
}

/// The features that an item needs.
pub(super) fn condition(attributes: &[Attribute]) -> String {
    arguments_of(attributes, "cfg").iter().map(|condition| format!(", if {condition}")).collect()
}
