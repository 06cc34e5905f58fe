import graphlib

import grimp


def test_no_files_import_each_other():
    """Grimp also sees imports inside functions and under TYPE_CHECKING. Longer cycles count too."""
    graph = grimp.build_graph("mcdist", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert "mcdist.bases.copula" in imports["mcdist.bases.product_span"]  # only for its types
    graphlib.TopologicalSorter(imports).prepare()  # raises CycleError, with the files
