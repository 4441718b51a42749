//! The connected components of a graph, by union and find.

pub(crate) struct Components {
    parents: Vec<usize>,
}

impl Components {
    /// So many vertices, and no edge.
    pub(crate) fn new(count: usize) -> Self {
        Self { parents: (0..count).collect() }
    }

    pub(crate) fn join(&mut self, vertices: impl IntoIterator<Item = usize>) {
        let mut first = None;
        for vertex in vertices {
            let own = self.of(vertex);
            self.parents[own] = *first.get_or_insert(own);
        }
    }

    /// The vertex that stands for the component of this one.
    pub(crate) fn of(&mut self, mut vertex: usize) -> usize {
        while self.parents[vertex] != vertex {
            self.parents[vertex] = self.parents[self.parents[vertex]];
            vertex = self.parents[vertex];
        }
        vertex
    }
}
