//! Finds circles among the modules that stand side by side.

use std::collections::{BTreeMap, BTreeSet};

use crate::source::{Dependency, Names};

/// For each member of a folder, the members that it uses, and one use of each. A member is a module
/// with all below it, or `None` for the folder's own file.
type Graph<'a> = BTreeMap<Member<'a>, BTreeMap<Member<'a>, &'a Dependency>>;
type Member<'a> = Option<&'a String>;

/// One circle of each folder that has any, as the uses that make it.
pub(super) fn find(dependencies: &[Dependency]) -> Vec<String> {
    let mut folders: BTreeMap<&[String], Graph<'_>> = BTreeMap::new();
    for dependency @ Dependency { user, home, .. } in dependencies {
        let depth = user.iter().zip(home).take_while(|(user, home)| user == home).count();
        let uses = folders.entry(&user[..depth]).or_default().entry(user.get(depth)).or_default();
        uses.entry(home.get(depth)).or_insert(dependency);
    }
    let circles = folders.values().filter_map(|graph| {
        let mut cleared = BTreeSet::new();
        graph.keys().find_map(|&start| search(graph, start, &mut Vec::new(), &mut cleared))
    });
    circles.map(|circle| circle.into_iter().map(describe).collect::<Vec<_>>().join(", and ")).collect()
}

/// Depth first from `member`, which `trail` leads to.
fn search<'a>(
    graph: &Graph<'a>,
    member: Member<'a>,
    trail: &mut Vec<(Member<'a>, &'a Dependency)>,
    cleared: &mut BTreeSet<Member<'a>>,
) -> Option<Vec<&'a Dependency>> {
    if let Some(start) = trail.iter().position(|(earlier, _)| *earlier == member) {
        return Some(trail[start..].iter().map(|(_, dependency)| *dependency).collect());
    }
    if !cleared.insert(member) {
        return None;
    }
    graph.get(&member)?.iter().find_map(|(&next, &dependency)| {
        trail.push((member, dependency));
        let circle = search(graph, next, trail, cleared);
        trail.pop();
        circle
    })
}

fn describe(Dependency { user, home, item }: &Dependency) -> String {
    let name = |module: &Names| if module.is_empty() { "crate".to_owned() } else { module.join("::") };
    format!("{} uses {}::{item}", name(user), name(home))
}
