site_name: allocator
site_dir: build/site
use_directory_urls: false  # So that the site opens from disk, with no server.
exclude_docs: "*.py\n__pycache__/"

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true  # Jobs get their settings' descriptions when imported.
            docstring_style: google
            docstring_section_style: list
            docstring_options: { warnings: false }
            show_root_heading: true
            show_source: false
            show_signature: false
            show_bases: false
            heading_level: 3

markdown_extensions: [tables, pymdownx.superfences, { toc: { permalink: true } }]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
