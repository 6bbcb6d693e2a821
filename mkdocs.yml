# The manual as a site that needs no network. Its home page and navigation come from the README.
site_name: pnc-sdr
strict: true
use_directory_urls: false # MkDocs does not adjust the paths in <img> tags
hooks: [tools/site_hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false # it would come from a CDN
extra_css: [site.css]

markdown_extensions:
  - codehilite: { guess_lang: false, noclasses: true, pygments_style: default }
  - toc: { permalink: "#" }
