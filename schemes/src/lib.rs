//! Safe memory reclamation schemes behind one trait.
